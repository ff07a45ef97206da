package httpapi

import (
	"maps"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

type object = map[string]any

// encoder converts answers to JSON.
type encoder struct {
	// typed gives a temporal value as an object with its kind. Otherwise it is its ISO 8601 text,
	// which a caller that knows nothing of such values can read.
	typed bool
}

// encode converts a message to a JSON object, without the fields that are unset. The fields of
// a Page are moved up into the answer that holds it.
func (e encoder) encode(m protoreflect.Message) object {
	encoded, fields := object{}, m.Descriptor().Fields()
	for i := range fields.Len() {
		switch f := fields.Get(i); {
		case f.HasPresence() && !m.Has(f):
		case f.Name() == "page":
			maps.Copy(encoded, e.encode(m.Get(f).Message()))
			delete(encoded, "last")
		case f.IsMap():
			properties := object{}
			m.Get(f).Map().Range(func(name protoreflect.MapKey, v protoreflect.Value) bool {
				properties[name.String()] = e.encodeOne(f.MapValue(), v)
				return true
			})
			encoded[f.JSONName()] = properties
		case f.IsList():
			items := make([]any, m.Get(f).List().Len())
			for n := range items {
				items[n] = e.encodeOne(f, m.Get(f).List().Get(n))
			}
			encoded[f.JSONName()] = items
		default:
			encoded[f.JSONName()] = e.encodeOne(f, m.Get(f))
		}
	}
	return encoded
}

func (e encoder) encodeOne(f protoreflect.FieldDescriptor, v protoreflect.Value) any {
	if f.Enum() != nil {
		return enumNames(f.Enum())[f.Enum().Values().ByNumber(v.Enum()).Index()]
	}
	if f.Message() == nil {
		return v.Interface()
	}
	switch m := v.Message().Interface().(type) {
	case *timestamppb.Timestamp:
		return instant.Time(m.AsTime().UnixNano()).String()
	case *durationpb.Duration:
		return m.AsDuration().String()
	case *rpc.Value:
		if e.typed {
			return literal.Exact(props.FromValueTyped(m))
		}
		return literal.Exact(props.FromValue(m))
	}
	return e.encode(v.Message())
}
