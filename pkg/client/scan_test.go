package client

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/contract/edgecolumns"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// listingServer ignores as_columns, as a server of the first release does. Its first answer breaks
// off, and its second has pages of another size.
type listingServer struct {
	rpc.UnimplementedGraphServiceServer
	calls atomic.Int32
}

func (*listingServer) Ping(context.Context, *rpc.PingRequest) (*rpc.PingResponse, error) {
	return new(rpc.PingResponse), nil
}

func (s *listingServer) Scan(_ *rpc.ScanRequest, stream rpc.GraphService_ScanServer) error {
	var edges []*rpc.Edge
	for i := range int64(4) {
		properties := map[string]*rpc.Value{fmt.Sprint("p", i%2): {Kind: &rpc.Value_IntValue{IntValue: i}}}
		edges = append(edges, &rpc.Edge{From: &rpc.Vertex{Id: "0:a", Key: fmt.Sprint(i)}, To: &rpc.Vertex{Id: "0:b"}, Properties: properties})
	}
	if s.calls.Add(1) == 1 {
		_ = stream.Send(&rpc.ScanResponse{Page: new(rpc.Page), Edges: edges[:1]})
		return status.Error(codes.Unavailable, "the connection broke")
	}
	return stream.Send(&rpc.ScanResponse{Page: &rpc.Page{Last: true}, Edges: edges})
}

func TestEdgeColumnsResumeOnAServerThatOnlyLists(t *testing.T) {
	var got []string
	for page, err := range connectTo(t, new(listingServer)).Graph("g").EdgeColumns(t.Context()) {
		if err != nil {
			t.Fatal(err)
		}
		for row := range int(page.GetRows()) {
			text := edgecolumns.Cell(page.GetFrom(), row) + ">" + edgecolumns.Cell(page.GetTo(), row)
			for _, p := range page.GetProperties() {
				if cell := edgecolumns.Cell(p.GetCells(), row); cell != "" {
					text += fmt.Sprintf(" %s=%x", p.GetName(), cell)
				}
			}
			got = append(got, text)
		}
	}
	if want := []string{"0>0:b p0=1000", "1>0:b p1=1002", "2>0:b p0=1004", "3>0:b p1=1006"}; !slices.Equal(got, want) {
		t.Errorf("got %q; want %q", got, want)
	}
}
