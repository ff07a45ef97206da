package client

import (
	"cmp"
	"context"
	"iter"

	"github.com/yoregraph/yoregraph/internal/contract/edgecolumns"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// EdgeColumns lists the same edges as [Reader.Edges], as pages of packed columns. It allocates
// nothing for each edge, and is meant for programs that copy a whole graph. No page is empty.
// Temporal values keep their kinds, with or without [TemporalValues].
func (r *Reader) EdgeColumns(ctx context.Context) iter.Seq2[*rpc.EdgeColumns, error] {
	request := func(view *rpc.View) *rpc.ScanRequest {
		return &rpc.ScanRequest{View: view, SkipVertices: true, AsColumns: true}
	}
	return func(yield func(*rpc.EdgeColumns, error) bool) {
		var resume wire.Resume
		yieldFresh := func(page *rpc.EdgeColumns) error {
			if err := edgecolumns.Check(page); err != nil {
				return err
			}
			rows := int(page.GetRows())
			repeats, err := resume.Skip(rows, func(i int) any {
				return [...]string{
					edgecolumns.Cell(page.GetFrom(), i), edgecolumns.Cell(page.GetTo(), i),
					edgecolumns.Cell(page.GetTypes(), i), edgecolumns.Cell(page.GetKeys(), i),
				}
			})
			if err != nil {
				return err
			}
			if repeats < rows && !yield(edgecolumns.Slice(page, repeats, rows), nil) {
				return errEnough
			}
			return nil
		}
		err := pages(ctx, r, rpc.GraphServiceClient.Scan, request, func(response *rpc.ScanResponse, first bool) error {
			if first {
				resume.Restart()
			}
			if response.GetEdgeColumns() != nil {
				return yieldFresh(response.GetEdgeColumns())
			}
			return listAsColumns(response.GetEdges(), yieldFresh)
		})
		finishItems(err, &resume, yield)
	}
}

// listAsColumns converts the answer of a server that is too old to give columns.
func listAsColumns(edges []*rpc.Edge, deliver func(*rpc.EdgeColumns) error) error {
	for len(edges) > 0 {
		var page edgecolumns.Builder
		for ; len(edges) > 0 && !page.Full(); edges = edges[1:] {
			e := edges[0]
			page.Add(e.GetType(), e.GetKey())
			page.SetEnds(cmp.Or(e.GetFrom().GetKey(), e.GetFrom().GetId()), cmp.Or(e.GetTo().GetKey(), e.GetTo().GetId()))
			for name, value := range e.GetProperties() {
				stored, err := value.MarshalVT()
				if err != nil {
					return err
				}
				page.SetProperty(name, string(stored))
			}
		}
		if err := deliver(page.Finish()); err != nil {
			return err
		}
	}
	return nil
}
