package feature

import (
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// gated lists the fields that need the second version, wherever they occur in a request.
func gated(field protoreflect.FieldDescriptor) bool {
	switch message, name := field.Parent().Name(), field.Name(); message {
	case "EdgeRef":
		return name == "key"
	case "Value":
		return name == "temporal"
	case "Column":
		return name == "cells"
	case "LoadBatchRequest":
		return field.Number() >= 13
	case "BFSRequest", "PathRequest", "NeighborsRequest", "DiffRequest":
		return slices.Contains([]protoreflect.Name{"since", "until", "where", "chronological"}, name)
	}
	return false
}

// set gives a field a value that is not its zero. It returns the message within the field, if there is one.
func set(m protoreflect.Message, field protoreflect.FieldDescriptor) protoreflect.Message {
	scalar := map[protoreflect.Kind]protoreflect.Value{
		protoreflect.BoolKind: protoreflect.ValueOfBool(true), protoreflect.EnumKind: protoreflect.ValueOfEnum(1),
		protoreflect.StringKind: protoreflect.ValueOfString("x"),
	}[field.Kind()]
	switch {
	case field.IsMap():
		return m.Mutable(field).Map().Mutable(protoreflect.ValueOfString("x").MapKey()).Message()
	case field.IsList() && field.Message() != nil:
		return m.Mutable(field).List().AppendMutable().Message()
	case field.Message() != nil:
		return m.Mutable(field).Message()
	case field.IsList() && scalar.IsValid():
		m.Mutable(field).List().Append(scalar)
	case scalar.IsValid():
		m.Set(field, scalar)
	}
	return nil
}

// The test sets each field of each request in turn, at any depth.
func TestARequestNeedsTheSecondVersionExactlyIfItHasANewField(t *testing.T) {
	found := 0
	var try func(request protoreflect.MessageType, path []protoreflect.FieldDescriptor)
	try = func(request protoreflect.MessageType, path []protoreflect.FieldDescriptor) {
		whole := request.New()
		inner := whole
		for _, field := range path {
			inner = set(inner, field)
		}
		want := slices.ContainsFunc(path, gated)
		if got := OfSecondVersion(whole.Interface()); (got != "") != want {
			t.Errorf("%s {%v} is said to need %q", proto.MessageName(whole.Interface()), whole.Interface(), got)
		}
		if want {
			found++
		}
		for i := 0; !want && inner != nil && len(path) < 8 && i < inner.Descriptor().Fields().Len(); i++ {
			try(request, append(slices.Clip(path), inner.Descriptor().Fields().Get(i)))
		}
	}
	methods := rpc.File_yoregraph_proto.Services().Get(0).Methods()
	for i := range methods.Len() {
		request, err := protoregistry.GlobalTypes.FindMessageByName(methods.Get(i).Input().FullName())
		if err != nil {
			t.Fatal(err)
		}
		try(request, nil)
	}
	if found < 40 {
		t.Errorf("only %d requests had a new field", found)
	}
}
