package client

import (
	"cmp"
	"math"
	"reflect"

	"github.com/yoregraph/yoregraph/internal/props"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Props are an element's properties. A value is a bool, an integer, a float, a
// string, a []byte or a slice of values. In a write they merge one by one into
// those that the element has, and nil removes one. They are read back as bool,
// int64, float64, string, []byte and []any.
type Props map[string]any

func (p Props) applyWrite(o *writeOptions) {
	if o.props == nil {
		o.props = make(Props, len(p))
	}
	for name, value := range p {
		o.props[name] = value
	}
}

func (p Props) proto() (map[string]*rpc.Value, error) {
	if len(p) == 0 {
		return nil, nil
	}
	values := make(map[string]*rpc.Value, len(p))
	for name, v := range p {
		value, err := encodeValue(name, v, 0)
		if err = cmp.Or(err, checkText(name)); err != nil {
			return nil, err
		}
		values[name] = value
	}
	return values, nil
}

func encodeValue(name string, value any, depth int) (*rpc.Value, error) {
	switch v := reflect.ValueOf(value); {
	case value == nil:
		return new(rpc.Value), nil
	case v.Kind() == reflect.Bool:
		return &rpc.Value{Kind: &rpc.Value_BoolValue{BoolValue: v.Bool()}}, nil
	case v.CanInt():
		return &rpc.Value{Kind: &rpc.Value_IntValue{IntValue: v.Int()}}, nil
	case v.CanUint() && v.Uint() <= math.MaxInt64:
		return &rpc.Value{Kind: &rpc.Value_IntValue{IntValue: int64(v.Uint())}}, nil
	case v.CanUint():
		return nil, invalid("the property %q is %d, which is over the limit of a signed 64-bit integer; store it as text", name, v.Uint())
	case v.CanFloat():
		return &rpc.Value{Kind: &rpc.Value_FloatValue{FloatValue: v.Float()}}, nil
	case v.Kind() == reflect.String:
		return &rpc.Value{Kind: &rpc.Value_StringValue{StringValue: v.String()}}, checkText(v.String())
	case v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8:
		return &rpc.Value{Kind: &rpc.Value_BytesValue{BytesValue: v.Bytes()}}, nil
	case v.Kind() == reflect.Slice || v.Kind() == reflect.Array:
		return encodeList(name, v, depth)
	}
	return nil, invalid("the property %q is a %T; use a bool, a number, a string, a []byte or a slice of them", name, value)
}

func encodeList(name string, v reflect.Value, depth int) (_ *rpc.Value, err error) {
	if depth == props.MaxNesting {
		return nil, invalid("the property %q nests lists more than %d deep", name, props.MaxNesting)
	}
	list := &rpc.ValueList{Values: make([]*rpc.Value, v.Len())}
	for i := 0; i < v.Len() && err == nil; i++ {
		list.Values[i], err = encodeValue(name, v.Index(i).Interface(), depth+1)
	}
	return &rpc.Value{Kind: &rpc.Value_ListValue{ListValue: list}}, err
}

func propsOf(values map[string]*rpc.Value) Props {
	if len(values) == 0 {
		return nil
	}
	p := make(Props, len(values))
	for name, value := range values {
		p[name] = decodeValue(value)
	}
	return p
}

func decodeValue(value *rpc.Value) any {
	switch v := value.GetKind().(type) {
	case *rpc.Value_BoolValue:
		return v.BoolValue
	case *rpc.Value_IntValue:
		return v.IntValue
	case *rpc.Value_FloatValue:
		return v.FloatValue
	case *rpc.Value_StringValue:
		return v.StringValue
	case *rpc.Value_BytesValue:
		return v.BytesValue
	case *rpc.Value_ListValue:
		list := make([]any, len(v.ListValue.GetValues()))
		for i, item := range v.ListValue.GetValues() {
			list[i] = decodeValue(item)
		}
		return list
	}
	return nil
}
