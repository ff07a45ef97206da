package client

import (
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// eachPlace puts a temporal value in each place of a message that can hold one, in turn, and calls visit for it.
func eachPlace(m protoreflect.Message, path string, depth int, visit func(path string, v *rpc.Value)) {
	if v, ok := m.Interface().(*rpc.Value); ok {
		v.Temporal = rpc.Temporal_TEMPORAL_DATE
		visit(path, v)
	}
	fields := m.Descriptor().Fields()
	for i := 0; depth > 0 && i < fields.Len(); i++ {
		f := fields.Get(i)
		var inner protoreflect.Value
		switch {
		case f.Message() == nil, f.IsMap() && f.MapValue().Message() == nil:
			continue
		case f.FullName() == "yoregraph.v1.ScanResponse.edge_columns": // which keeps its kinds
			continue
		case f.IsMap():
			inner = m.Mutable(f).Map().Mutable(protoreflect.ValueOfString("p").MapKey())
		case f.IsList():
			inner = m.Mutable(f).List().AppendMutable()
		default:
			inner = m.Mutable(f)
		}
		eachPlace(inner.Message(), path+"."+string(f.Name()), depth-1, visit)
		m.Clear(f)
	}
}

func TestNoResponseKeepsATemporalKind(t *testing.T) {
	methods := rpc.File_yoregraph_proto.Services().ByName("GraphService").Methods()
	places := 0
	for i := range methods.Len() {
		kind, err := protoregistry.GlobalTypes.FindMessageByName(methods.Get(i).Output().FullName())
		if err != nil {
			t.Fatal(err)
		}
		response := kind.New()
		eachPlace(response, string(kind.Descriptor().Name()), 7, func(path string, v *rpc.Value) {
			places++
			dropKinds(response.Interface())
			if v.GetTemporal() != rpc.Temporal_TEMPORAL_UNSPECIFIED {
				t.Errorf("dropKinds misses %s", path)
			}
		})
	}
	if places < 20 {
		t.Errorf("only %d places were found", places)
	}
}
