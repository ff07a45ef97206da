package qm

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/fanout"
	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/props"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/vertexid"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

const uuidSize = len(uuid.Nil)

func (g *graph) vertexID(n name) string {
	return string(vertexid.Append(nil, g.shards[n.home].ID, n.uuid[:]))
}

// parseName checks a reference to a vertex.
func (g *graph) parseName(ref *rpc.VertexRef) (name, error) {
	switch ref := ref.GetRef().(type) {
	case *rpc.VertexRef_Key:
		return name{key: ref.Key}, props.CheckKey(ref.Key)
	case *rpc.VertexRef_Id:
		number, text, _ := strings.Cut(ref.Id, ":")
		shard, numberErr := strconv.ParseUint(number, 10, 32)
		id, err := uuid.Parse(text)
		if numberErr != nil || err != nil {
			return name{}, fault.New(fault.Invalid, "%q is not a vertex ID, which is a shard's number, a colon and a UUID", ref.Id)
		}
		home := slices.Index(g.entry.GetShards(), uint32(shard))
		if home < 0 {
			return name{}, fault.New(fault.VertexNotFound, "the graph %q has no vertex with the ID %s", g.name(), ref.Id)
		}
		return name{uuid: id, home: home}, nil
	}
	return name{}, fault.New(fault.Invalid, "a vertex is named by neither a key nor an ID")
}

func (g *graph) parseNames(refs ...*rpc.VertexRef) (names []name, err error) {
	names = make([]name, len(refs))
	for i := 0; i < len(refs) && err == nil; i++ {
		names[i], err = g.parseName(refs[i])
	}
	return names, err
}

// quote names a vertex in a message.
func (g *graph) quote(n name) string {
	if n.key == "" || strings.HasPrefix(n.key, props.NoKey) {
		return g.vertexID(n)
	}
	return strconv.Quote(n.key)
}

// identity is the ID and the key of a vertex in an answer.
type identity struct{ id, key string }

func (i identity) proto() *rpc.Vertex { return &rpc.Vertex{Id: i.id, Key: i.key} }

func (g *graph) identify(ctx context.Context, handles []handle.Handle) ([]identity, error) {
	identities := make([]identity, 0, len(handles))
	var ids strings.Builder // one allocation for all of them
	var id [48]byte
	ids.Grow(len(handles) * 39)
	err := g.eachName(ctx, handles, func(shard uint32, uuid []byte, key string) error {
		first := ids.Len()
		ids.Write(vertexid.Append(id[:0], shard, uuid))
		identities = append(identities, identity{ids.String()[first:], key})
		return nil
	})
	return identities, err
}

// eachName asks their homes what vertices are called, and delivers that in their order.
func (g *graph) eachName(ctx context.Context, handles []handle.Handle, deliver func(shard uint32, uuid []byte, key string) error) error {
	answers := make([]*shardrpc.NamesResponse, g.layout)
	err := fanout.Parts(ctx, g.layout.Split(handles), func(ctx context.Context, shard int, part []handle.Handle) (err error) {
		request := &shardrpc.NamesRequest{Graph: g.refs[shard], Vertices: handle.Convert[uint32](part)}
		answers[shard], err = route.Unary(ctx, g.shards[shard], shardrpc.ShardServiceClient.Names, request)
		return err
	})
	used := make([]struct{ names, bytes uint32 }, g.layout)
	for i := 0; i < len(handles) && err == nil; i++ {
		home := g.layout.Shard(handles[i])
		answer, u := answers[home], &used[home]
		length := answer.KeyLengths[u.names]
		err = deliver(g.shards[home].ID, answer.Uuids[int(u.names)*uuidSize:][:uuidSize], answer.Keys[u.bytes:][:length])
		u.names, u.bytes = u.names+1, u.bytes+length
	}
	return err
}
