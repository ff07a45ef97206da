package wire

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// An item is a message within a request, or a text in a list. It may take two bytes on the
// wire and seventy once it is decoded, so MaxRequest alone would let a call take gigabytes.
const (
	maxItems      = 1 << 22
	maxBatchItems = 1 << 23 // the batch of a bulk load has a null for every cell that is empty
)

// screenedStream refuses a request with too many items, before it is decoded.
type screenedStream struct {
	grpc.ServerStream
	check func(context.Context, any) error // Server.CheckRequest
}

// screened carries the codec's refusal past gRPC, which would report it as an internal error.
type screened struct {
	proto.Message
	refusal error
}

func (s screenedStream) RecvMsg(m any) error {
	request := &screened{Message: m.(proto.Message)}
	if err := s.ServerStream.RecvMsg(request); err != nil {
		return err
	}
	if request.refusal != nil || s.check == nil {
		return request.refusal
	}
	return s.check(s.Context(), m)
}

// screen fails for an encoded request that has too many items.
func screen(data []byte, m proto.Message) error {
	limit := maxItems
	if _, isBatch := m.(*rpc.LoadBatchRequest); isBatch {
		limit = maxBatchItems
	}
	if len(data) <= 2*limit { // an item takes at least two bytes
		return nil
	}
	if n := countItems(data, m.ProtoReflect().Descriptor(), protowire.DefaultRecursionLimit); n > limit {
		return fault.New(fault.Invalid, "a request of %d values is over the limit of %d; split it", n, limit)
	}
	return nil
}

// countItems counts the items in an encoded message. It stops at anything malformed or nested too
// deeply, where decoding will fail too.
func countItems(data []byte, m protoreflect.MessageDescriptor, depth int) (items int) {
	for len(data) > 0 && depth > 0 {
		number, kind, tagSize := protowire.ConsumeTag(data)
		if tagSize < 0 {
			break
		}
		data = data[tagSize:]
		size := protowire.ConsumeFieldValue(number, kind, data)
		if size < 0 {
			break
		}
		switch field := m.Fields().ByNumber(number); {
		case field == nil || kind != protowire.BytesType:
		case field.Message() != nil:
			content, _ := protowire.ConsumeBytes(data)
			items += 1 + countItems(content, field.Message(), depth-1)
		case field.IsList():
			items++
		}
		data = data[size:]
	}
	return items
}
