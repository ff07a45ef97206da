package qm

import (
	"context"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/fanout"
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// namesAtOnce is how many are fetched in one round of calls.
const namesAtOnce = 16384

// depths gives the depth of each vertex of a traversal in turn.
type depths struct {
	rest        bfs.Levels
	begun, left int
}

func (d *depths) next() uint32 {
	for ; d.left == 0; d.begun++ {
		d.left, d.rest = d.rest[0].Len(), d.rest[1:]
	}
	d.left--
	return uint32(d.begun - 1)
}

// visitInColumns sends the vertices of a traversal, with no allocation for each.
func (s *snapshot) visitInColumns(ctx context.Context, levels bfs.Levels, send func(page *rpc.VisitColumns, last bool) error) error {
	const fixedBytes = uuidSize + 4
	page, depth := new(rpc.VisitColumns), depths{rest: levels}
	var keys strings.Builder
	flush := func(last bool) error {
		page.Keys = keys.String()
		err := send(page, last)
		n := len(page.GetDepths())
		if keys.Reset(); !last {
			keys.Grow(len(page.GetKeys()))
			page = &rpc.VisitColumns{Shards: make([]uint32, 0, n), Uuids: make([]byte, 0, n*uuidSize), KeyLengths: make([]uint32, 0, n), Depths: make([]uint32, 0, n)}
		}
		return err
	}
	add := func(shard uint32, uuid []byte, key string) (err error) {
		if n := len(page.Depths); n == wire.PageItems || n*fixedBytes+keys.Len()+len(key) > wire.PageBytes {
			err = flush(false)
		}
		page.Shards, page.Uuids = append(page.Shards, shard), append(page.Uuids, uuid...)
		page.KeyLengths, page.Depths = append(page.KeyLengths, uint32(len(key))), append(page.Depths, depth.next())
		keys.WriteString(key)
		return err
	}
	for handles := range slices.Chunk(levels.Handles(), namesAtOnce) {
		if err := s.eachName(ctx, handles, add); err != nil {
			return err
		}
	}
	return flush(true)
}

// visit delivers the vertices of a traversal with their names, fetched a page at
// a time whatever the sizes of the levels.
func (s *snapshot) visit(ctx context.Context, levels bfs.Levels, withProperties bool, deliver func(*rpc.Visit) error) error {
	page, fill := namesAtOnce, s.fillNames
	if withProperties {
		page, fill = 1024, s.fillProperties
	}
	depth := depths{rest: levels}
	for handles := range slices.Chunk(levels.Handles(), page) {
		visits := make([]rpc.Visit, len(handles))
		err := fill(ctx, handles, visits)
		for i := 0; i < len(visits) && err == nil; i++ {
			visits[i].Depth = depth.next()
			err = deliver(&visits[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *snapshot) fillNames(ctx context.Context, handles []handle.Handle, visits []rpc.Visit) error {
	identities, err := s.identify(ctx, handles)
	for i, identity := range identities {
		visits[i].Id, visits[i].Key = identity.id, identity.key
	}
	return err
}

func (s *snapshot) fillProperties(ctx context.Context, handles []handle.Handle, visits []rpc.Visit) error {
	return fanout.Parts(ctx, s.layout.Split(handles), func(ctx context.Context, shard int, part []handle.Handle) error {
		i := -1
		return s.vertices(ctx, shard, &shardrpc.VerticesRequest{Vertices: handle.Convert[uint32](part)}, func(v *rpc.Vertex) error {
			i += 1 + slices.IndexFunc(handles[i+1:], func(h handle.Handle) bool { return s.layout.Shard(h) == shard })
			visits[i].Id, visits[i].Key, visits[i].Labels, visits[i].Properties = v.GetId(), v.GetKey(), v.GetLabels(), v.GetProperties()
			return nil
		})
	})
}
