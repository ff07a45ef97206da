package shard

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/google/uuid"
	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Dump implements shardrpc.ShardServiceServer. A dump is a GraphHead, after its
// length, and an image.
func (r *replica) Dump(request *shardrpc.DumpRequest, stream shardrpc.ShardService_DumpServer) error {
	v, err := r.open(stream.Context(), request.GetRead(), nil)
	if err != nil {
		return err
	}
	r.state.applying.Lock()
	image, head := v.store.Capture(), &shardrpc.GraphHead{Bound: int64(v.at), Closed: int64(v.at), Indexes: v.indexes()}
	err = v.intact()
	r.state.applying.Unlock()
	out := bufio.NewWriterSize(dumpWriter{stream}, dumpChunk)
	if err == nil {
		_, err = protodelim.MarshalTo(out, head)
	}
	if err == nil {
		err = image.Until(v.at).Encode(out)
	}
	if err != nil {
		return err
	}
	return out.Flush()
}

const dumpChunk = 256 << 10

type dumpWriter struct {
	shardrpc.ShardService_DumpServer
}

func (w dumpWriter) Write(p []byte) (n int, err error) {
	for ; n < len(p) && err == nil; n = min(n+dumpChunk, len(p)) {
		err = w.Send(&shardrpc.DumpResponse{Data: p[n:min(n+dumpChunk, len(p))]})
	}
	return n, err
}

// install gathers a dump, and at its end makes it the graph's contents. A piece that
// it has had already changes nothing.
func (s *state) install(p *part, piece *shardrpc.Install) *shardrpc.Result {
	if piece.GetOnlyAsk() && !p.installed {
		return outcome(shardrpc.Outcome_OUTCOME_MISSING)
	}
	if vertices, _ := p.store.Size(); p.installed || vertices > 0 || piece.GetOffset() < uint64(len(p.staged)) || p.bound.Load() > instant.Min {
		return new(shardrpc.Result)
	} else if piece.GetOffset() > uint64(len(p.staged)) {
		return outcome(shardrpc.Outcome_OUTCOME_MALFORMED)
	}
	if p.staged = append(p.staged, piece.GetData()...); len(piece.GetData()) > 0 {
		return new(shardrpc.Result)
	}
	in, head := bufio.NewReader(bytes.NewReader(p.staged)), new(shardrpc.GraphHead)
	if protodelim.UnmarshalFrom(in, head) != nil {
		return outcome(shardrpc.Outcome_OUTCOME_MALFORMED)
	}
	whole, err := restorePart(&shardrpc.GraphHead{Graph: p.ref, Bound: head.GetBound(), Closed: head.GetClosed(), Indexes: head.GetIndexes(), Installed: true}, in)
	if _, end := in.ReadByte(); err != nil || !errors.Is(end, io.EOF) {
		return outcome(shardrpc.Outcome_OUTCOME_MALFORMED)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.parts[uuid.UUID(p.ref.GetId())] = whole
	return new(shardrpc.Result)
}
