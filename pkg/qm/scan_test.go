package qm_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/contract/edgecolumns"
	"github.com/yoregraph/yoregraph/pkg/client"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// A scan's first stream from the shard breaks after one page. The next comes from a replica of this
// release, or from one that is too old to give columns.
func TestAScanOfColumnsResumesOnAnyReplica(t *testing.T) {
	var calls atomic.Int32
	var old atomic.Bool
	breakFirst := func(
		ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption,
	) (grpc.ClientStream, error) {
		stream, err := open(ctx, desc, conn, method, options...)
		if err != nil || method != shardrpc.ShardService_ScanEdges_FullMethodName {
			return stream, err
		}
		call, received := calls.Add(1), 0
		return spoiledStream{stream, func(receive func() error) error {
			received++
			switch {
			case call == 1 && received == 2:
				return errLost
			case call > 1 && old.Load():
				return status.Error(codes.Unimplemented, "unknown method")
			}
			return receive()
		}}, nil
	}
	n := startClusterOf(t, 1, grpc.WithChainStreamInterceptor(breakFirst))

	var given []client.Row
	var want []string
	for i := range 150 { // which makes three pages
		to, padding := fmt.Sprint("v", i), fmt.Sprint(strings.Repeat("x", 10_000), i)
		given = append(given, client.Row{From: "hub", To: client.Key(to), Props: client.Props{"padding": padding}})
		want = append(want, fmt.Sprint("hub ", to, " ", i))
	}
	slices.Sort(want)
	if _, err := n.sound.Graph("g").Load(t.Context(), rows(given...)); err != nil {
		t.Fatal(err)
	}
	for _, isOld := range []bool{false, true} {
		calls.Store(0)
		old.Store(isOld)
		var got []string
		for page, err := range n.sabotaged.Graph("g").EdgeColumns(t.Context()) {
			if err != nil {
				t.Fatal(err)
			}
			for row := range int(page.GetRows()) {
				padding := edgecolumns.Cell(page.GetProperties()[0].GetCells(), row)
				ends := edgecolumns.Cell(page.GetFrom(), row) + " " + edgecolumns.Cell(page.GetTo(), row)
				got = append(got, ends+" "+padding[strings.LastIndex(padding, "x")+1:])
			}
		}
		slices.Sort(got)
		if !slices.Equal(got, want) || calls.Load() != 2 {
			t.Errorf("with an old replica: %t, %d calls gave %d edges: %q", isOld, calls.Load(), len(got), got)
		}
	}
}
