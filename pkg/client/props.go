package client

import (
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Props are an element's properties. A value is a bool, an integer, a float, a
// string, a []byte, a time.Time, a [Temporal] or a slice of values. In a write they
// merge one by one into those that the element has, and nil removes one. They are
// read back as bool, int64, float64, string, []byte and []any. Dates, times and
// durations are read as strings, unless the client has the option [TemporalValues].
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
		value, err := encodeValue(name, v)
		if err != nil {
			return nil, err
		}
		if err := checkText(name); err != nil {
			return nil, err
		}
		values[name] = value
	}
	return values, nil
}

func encodeValue(name string, value any) (*rpc.Value, error) {
	v, err := props.ToValue(name, value)
	return v, translate(err)
}

func propsOf(values map[string]*rpc.Value) Props {
	if len(values) == 0 {
		return nil
	}
	p := make(Props, len(values))
	for name, value := range values {
		p[name] = props.FromValueWith(value, goValueOf)
	}
	return p
}
