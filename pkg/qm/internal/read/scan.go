package read

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/contract/edgecolumns"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// EdgePage is some edges as columns, with handles for their ends. It is never empty.
type EdgePage = shardrpc.ScanEdgesResponse

// ColumnScanner is a Snapshot that can scan its edges with no allocation for each.
type ColumnScanner interface {
	ScanEdgeColumns(ctx context.Context, deliver func(*EdgePage) error) error
}

// ScanEdgeColumns delivers the same edges as the snapshot's ScanEdges method, in the same order.
func ScanEdgeColumns(ctx context.Context, s Snapshot, deliver func(*EdgePage) error) error {
	if scanner, ok := s.(ColumnScanner); ok {
		return scanner.ScanEdgeColumns(ctx, deliver)
	}
	return s.ScanEdges(ctx, asColumns(deliver))
}

// asColumns returns a function that delivers a list of edges as columns.
func asColumns(deliver func(*EdgePage) error) func([]Edge) error {
	return func(edges []Edge) error {
		for len(edges) > 0 {
			page, columns := new(EdgePage), new(edgecolumns.Builder)
			for ; len(edges) > 0 && !columns.Full(); edges = edges[1:] {
				e := edges[0]
				page.From = append(page.From, uint32(e.From))
				page.To = append(page.To, uint32(e.To))
				columns.Add(e.Type, e.Key)
				for _, p := range e.Properties {
					columns.SetProperty(p.GetName(), string(p.GetValue()))
				}
			}
			page.Columns = columns.Finish()
			if err := deliver(page); err != nil {
				return err
			}
		}
		return nil
	}
}

// ScanEdgeColumns implements ColumnScanner.
func (s *Stored) ScanEdgeColumns(ctx context.Context, deliver func(*EdgePage) error) error {
	for shard := range s.shards.Len() {
		if err := s.scanShard(ctx, shard, deliver); err != nil {
			return err
		}
	}
	return nil
}

// scanShard delivers one shard's edges, each once. If the stream breaks, it asks another replica,
// and skips the edges that it has delivered. A replica of an older release is asked for a list instead.
func (s *Stored) scanShard(ctx context.Context, shard int, deliver func(*EdgePage) error) error {
	var resume wire.Resume
	deliverFresh := func(page *EdgePage) error {
		rows := int(page.GetColumns().GetRows())
		if len(page.GetFrom()) != rows || len(page.GetTo()) != rows {
			return errors.New("a shard's page of edges does not have two ends for each row")
		}
		if err := edgecolumns.Check(page.GetColumns()); err != nil {
			return err
		}
		repeats, err := resume.Skip(rows, func(i int) any {
			edgeType, key := edgecolumns.Cell(page.Columns.GetTypes(), i), edgecolumns.Cell(page.Columns.GetKeys(), i)
			return [...]any{page.From[i], page.To[i], edgeType, key}
		})
		if err != nil || repeats == rows {
			return err
		}
		return deliver(&EdgePage{From: page.From[repeats:], To: page.To[repeats:], Columns: edgecolumns.Slice(page.Columns, repeats, rows)})
	}

	var stopped error // the caller's own errors are no reason to try another replica
	err := s.shards.Shards[shard].Do(ctx, func(ctx context.Context, c shardrpc.ShardServiceClient) error {
		resume.Restart()
		stream, err := c.ScanEdges(ctx, &shardrpc.ScanEdgesRequest{Read: s.header(shard)})
		if err != nil {
			return err
		}
		for stopped == nil {
			page, err := stream.Recv()
			if errors.Is(err, io.EOF) {
				break
			}
			if err != nil {
				return err
			}
			stopped = deliverFresh(page)
		}
		return nil
	})
	if stopped != nil {
		return stopped
	}
	if status.Code(err) == codes.Unimplemented {
		resume.Restart()
		_, err = s.streamEdges(ctx, shard, &shardrpc.EdgesRequest{Walk: &shardrpc.Walk{Forwards: true}}, asColumns(deliverFresh))
	}
	if err != nil {
		return err
	}
	return resume.Finish()
}
