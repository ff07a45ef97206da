package answer

import (
	"cmp"
	"context"
	"slices"
	"strings"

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
	ends := endKeys{byHandle: map[handle.Handle]string{}}
	err := read.ScanEdgeColumns(ctx, r.snapshot, func(page *read.EdgePage) error {
		if err := ends.fetch(ctx, r.snapshot, page); err != nil {
			return err
		}
		// Long keys can make a page too large for one message, which is then sent in parts.
		for first, end := 0, 0; first < len(page.From); first = end {
			from, to := new(rpc.Cells), new(rpc.Cells)
			for ; end < len(page.From) && len(from.Data)+len(to.Data) < edgecolumns.MaxBytes; end++ {
				ends.appendKey(from, page.From[end])
				ends.appendKey(to, page.To[end])
			}
			part := edgecolumns.Slice(page.GetColumns(), first, end)
			part.From, part.To = from, to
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

// endKeys holds the keys of the vertices that a scan has met, so that it fetches each once.
// A vertex with no key has its ID. When they outgrow maxEndKeyBytes, it forgets them all.
type endKeys struct {
	byHandle map[handle.Handle]string
	bytes    int
}

const (
	maxEndKeyBytes = 64 << 20
	endKeyOverhead = 40 // an estimate of what an entry of the map takes, besides its text
)

// fetch makes sure that the ends of a page's edges are all known.
func (k *endKeys) fetch(ctx context.Context, names Identifier, page *read.EdgePage) error {
	if k.bytes > maxEndKeyBytes {
		clear(k.byHandle)
		k.bytes = 0
	}
	var unknown []handle.Handle
	for _, end := range slices.Concat(slices.Compact(slices.Clone(page.From)), page.To) {
		h := handle.Handle(end)
		if _, known := k.byHandle[h]; !known {
			k.byHandle[h] = ""
			unknown = append(unknown, h)
		}
	}
	if len(unknown) == 0 {
		return nil
	}
	identities, err := names.Identify(ctx, unknown)
	if err != nil {
		return err
	}
	for i, identity := range identities {
		key := strings.Clone(cmp.Or(identity.Key, identity.ID)) // the original is part of a larger string
		k.byHandle[unknown[i]] = key
		k.bytes += len(key) + endKeyOverhead
	}
	return nil
}

func (k *endKeys) appendKey(column *rpc.Cells, end uint32) {
	key := k.byHandle[handle.Handle(end)]
	column.Data = append(column.Data, key...)
	column.Lengths = append(column.Lengths, uint32(len(key)))
}
