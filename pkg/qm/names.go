package qm

import (
	"context"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/fanout"
	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/props"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

const uuidSize = len(uuid.Nil)

// appendID spells a vertex's ID: its shard's number, a colon and its UUID.
func (g *graph) appendID(to []byte, home int, id []byte) []byte {
	to = strconv.AppendUint(to, uint64(g.shards[home].ID), 10)
	separator := byte(':')
	for _, size := range [...]int{4, 2, 2, 2, 6} {
		to, id, separator = hex.AppendEncode(append(to, separator), id[:size]), id[size:], '-'
	}
	return to
}

func (g *graph) vertexID(n name) string { return string(g.appendID(nil, n.home, n.uuid[:])) }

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

// identify asks their homes what vertices are called.
func (g *graph) identify(ctx context.Context, handles []handle.Handle) ([]identity, error) {
	positions := make([][]int, g.layout)
	for i, h := range handles {
		positions[g.layout.Shard(h)] = append(positions[g.layout.Shard(h)], i)
	}
	identities := make([]identity, len(handles))
	return identities, fanout.Parts(ctx, positions, func(ctx context.Context, shard int, positions []int) error {
		request := &shardrpc.NamesRequest{Graph: g.refs[shard], Vertices: make([]uint32, len(positions))}
		for n, i := range positions {
			request.Vertices[n] = uint32(handles[i])
		}
		response, err := route.Unary(ctx, g.shards[shard], shardrpc.ShardServiceClient.Names, request)
		if err != nil {
			return err
		}
		var spelled []byte // one allocation for all the IDs, which are of one length
		for id := range slices.Chunk(response.GetUuids(), uuidSize) {
			spelled = g.appendID(spelled, shard, id)
		}
		ids, keys, size := string(spelled), response.GetKeys(), len(spelled)/len(positions)
		for n, i := range positions {
			length := response.GetKeyLengths()[n]
			identities[i], keys = identity{ids[n*size : (n+1)*size], keys[:length]}, keys[length:]
		}
		return nil
	})
}
