package props

import (
	"fmt"
	"math"
	"reflect"
	"unicode/utf8"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// CheckText refuses a string that is not UTF-8. Protobuf would too, but without saying which string.
func CheckText(text string) error {
	if !utf8.ValidString(text) {
		return fault.New(fault.Invalid, "%q is not UTF-8; convert it, or store it as a []byte property", text)
	}
	return nil
}

// ToValue converts the Go value of the named property.
func ToValue(name string, value any) (*rpc.Value, error) { return toValue(name, value, 0) }

func toValue(name string, value any, depth int) (*rpc.Value, error) {
	if v, ok, err := temporal.Of(value); err != nil {
		return nil, fault.New(fault.Invalid, "the property %q cannot be used: %v", name, err)
	} else if ok {
		return TemporalValue(v), nil
	}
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
		return nil, fault.New(fault.Invalid, "the property %q is %d, which is over the limit of a signed 64-bit integer; "+
			"store it as text", name, v.Uint())
	case v.CanFloat():
		return &rpc.Value{Kind: &rpc.Value_FloatValue{FloatValue: v.Float()}}, nil
	case v.Kind() == reflect.String:
		return &rpc.Value{Kind: &rpc.Value_StringValue{StringValue: v.String()}}, CheckText(v.String())
	case v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8:
		return &rpc.Value{Kind: &rpc.Value_BytesValue{BytesValue: v.Bytes()}}, nil
	case v.Kind() == reflect.Slice || v.Kind() == reflect.Array:
		return toList(name, v, depth)
	}
	return nil, fault.New(fault.Invalid, "the property %q is a %T; "+
		"use a bool, a number, a string, a []byte, a time.Time or a slice of them", name, value)
}

func toList(name string, v reflect.Value, depth int) (*rpc.Value, error) {
	if depth == MaxNesting {
		return nil, fault.New(fault.Invalid, "the property %q nests lists more than %d deep", name, MaxNesting)
	}
	list := &rpc.ValueList{Values: make([]*rpc.Value, v.Len())}
	for i := range list.Values {
		item, err := toValue(name, v.Index(i).Interface(), depth+1)
		if err != nil {
			return nil, err
		}
		list.Values[i] = item
	}
	return &rpc.Value{Kind: &rpc.Value_ListValue{ListValue: list}}, nil
}

// TemporalValue converts a date, a time or a duration.
func TemporalValue(v temporal.Value) *rpc.Value {
	return &rpc.Value{Kind: &rpc.Value_StringValue{StringValue: v.String()}, Temporal: rpc.Temporal(v.Kind())}
}

// temporalOf reads a value that has a temporal kind.
func temporalOf(v *rpc.Value) (temporal.Value, error) {
	if v.GetTemporal() < rpc.Temporal_TEMPORAL_DATE || v.GetTemporal() > rpc.Temporal_TEMPORAL_DURATION {
		return temporal.Value{}, fmt.Errorf("its temporal kind %d is unknown; give one that the enum Temporal names", v.GetTemporal())
	}
	kind := temporal.Kind(v.GetTemporal())
	text, isText := v.GetKind().(*rpc.Value_StringValue)
	if !isText {
		return temporal.Value{}, fmt.Errorf("it is marked as a %s, but has no text; put its ISO 8601 text in string_value", kind)
	}
	return temporal.Parse(kind, text.StringValue)
}

// FromValue is the reverse of ToValue, except that it gives a temporal value as its text. Its
// result is nil, a bool, an int64, a float64, a string, a []byte or a []any.
func FromValue(value *rpc.Value) any { return FromValueWith(value, nil) }

// FromValueTyped is FromValue, but gives a temporal value as a temporal.Value.
func FromValueTyped(value *rpc.Value) any {
	return FromValueWith(value, func(v temporal.Value) any { return v })
}

// FromValueWith is FromValue, but gives what convert makes of each temporal value, unless convert is nil.
func FromValueWith(value *rpc.Value, convert func(temporal.Value) any) any {
	if convert != nil && value.GetTemporal() != rpc.Temporal_TEMPORAL_UNSPECIFIED {
		if v, err := temporalOf(value); err == nil { // a kind from a later release stays text
			return convert(v)
		}
	}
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
			list[i] = FromValueWith(item, convert)
		}
		return list
	}
	return nil
}
