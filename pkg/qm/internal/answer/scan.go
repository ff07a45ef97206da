package answer

import (
	"cmp"
	"context"

	"github.com/yoregraph/yoregraph/internal/contract/edgecolumns"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Scan answers the RPC of that name.
func (r *Reader) Scan(ctx context.Context, asked *rpc.ScanRequest, send func(*rpc.ScanResponse) error) error {
	if !asked.GetSkipVertices() {
		vertices := wire.NewPager(func(page []*rpc.Vertex, _ bool) error {
			return send(&rpc.ScanResponse{Page: r.page(false), Vertices: page})
		})
		if err := r.snapshot.ScanVertices(ctx, verticesTo(vertices)); err != nil {
			return err
		}
		if err := vertices.Flush(); err != nil {
			return err
		}
	}
	if asked.GetAsColumns() && !asked.GetSkipEdges() {
		return r.scanEdgeColumns(ctx, send)
	}
	edges := wire.NewPager(func(page []*rpc.Edge, last bool) error {
		return send(&rpc.ScanResponse{Page: r.page(last), Edges: page})
	})
	if !asked.GetSkipEdges() {
		if err := r.snapshot.ScanEdges(ctx, r.edgesTo(ctx, edges)); err != nil {
			return err
		}
	}
	return edges.Close()
}

// scanEdgeColumns passes on the shards' pages of edges, with the keys of their ends added.
func (r *Reader) scanEdgeColumns(ctx context.Context, send func(*rpc.ScanResponse) error) error {
	ends := newEndKeys()
	err := read.ScanEdgeColumns(ctx, r.snapshot, func(page *read.EdgePage) error {
		if ends.size() > maxEndKeyBytes {
			ends = newEndKeys()
		}
		from, to := ends.number(page.GetFrom()), ends.number(page.GetTo())
		if err := ends.fetch(ctx, r.snapshot); err != nil {
			return err
		}
		// Long keys can make a page too large for one message, which is then sent in parts.
		for first, end := 0, 0; first < len(from); first = end {
			for size := 0; end < len(from) && size < edgecolumns.MaxBytes; end++ {
				size += len(ends.key(from[end])) + len(ends.key(to[end]))
			}
			part := edgecolumns.Slice(page.GetColumns(), first, end)
			part.From, part.To = ends.column(from[first:end]), ends.column(to[first:end])
			if err := send(&rpc.ScanResponse{Page: r.page(false), EdgeColumns: part}); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return send(&rpc.ScanResponse{Page: r.page(true)})
}

// endKeys holds the keys of the vertices that a scan has met, so that it fetches each once. A vertex
// with no key has its ID. Vertices are numbered as they are met, and their keys share one buffer.
type endKeys struct {
	numbers   map[handle.Handle]uint32
	text      []byte
	starts    []uint32        // where each key starts in text, and then where the last one ends
	unfetched []handle.Handle // those that have a number, and no key yet
}

// maxEndKeyBytes bounds a scan's memory. A scan whose keys outgrow it forgets them, and starts afresh.
const maxEndKeyBytes = 64 << 20

func newEndKeys() *endKeys {
	return &endKeys{numbers: map[handle.Handle]uint32{}, starts: []uint32{0}}
}

func (k *endKeys) size() int {
	const overhead = 20 // an estimate of what a vertex takes in the map and in starts
	return len(k.text) + overhead*len(k.numbers)
}

// number returns the numbers of some vertices.
func (k *endKeys) number(handles []uint32) []uint32 {
	numbers := make([]uint32, len(handles))
	for i, h := range handles {
		if i > 0 && h == handles[i-1] { // as most sources are
			numbers[i] = numbers[i-1]
			continue
		}
		n, met := k.numbers[handle.Handle(h)]
		if !met {
			n = uint32(len(k.numbers))
			k.numbers[handle.Handle(h)] = n
			k.unfetched = append(k.unfetched, handle.Handle(h))
		}
		numbers[i] = n
	}
	return numbers
}

// fetch gets the key of every vertex that has a number.
func (k *endKeys) fetch(ctx context.Context, names Identifier) error {
	if len(k.unfetched) == 0 {
		return nil
	}
	identities, err := names.Identify(ctx, k.unfetched)
	if err != nil {
		return err
	}
	for _, identity := range identities {
		k.text = append(k.text, cmp.Or(identity.Key, identity.ID)...)
		k.starts = append(k.starts, uint32(len(k.text)))
	}
	k.unfetched = nil
	return nil
}

func (k *endKeys) key(number uint32) []byte { return k.text[k.starts[number]:k.starts[number+1]] }

// column returns the keys of some vertices, with an entry for each.
func (k *endKeys) column(numbers []uint32) *rpc.Cells {
	lengths := make([]uint32, len(numbers))
	size := 0
	for i, n := range numbers {
		lengths[i] = uint32(len(k.key(n)))
		size += len(k.key(n))
	}
	data := make([]byte, 0, size)
	for _, n := range numbers {
		data = append(data, k.key(n)...)
	}
	return &rpc.Cells{Data: data, Lengths: lengths}
}
