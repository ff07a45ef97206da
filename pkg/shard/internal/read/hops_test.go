package read_test

import (
	"fmt"
	"testing"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/read"
	. "github.com/yoregraph/yoregraph/pkg/shard/internal/shardtest"
)

func TestCollectionThatOvertakesAReadOfAddsFailsIt(t *testing.T) {
	s := NewShard(t)
	s.Run(Write(OwnTime, 10, AddEdge(0, 1)))
	s.Run(Write(OwnTime, 30, AddEdge(0, 2)))
	view := read.NewView(s.Partition(), 30)
	var begun []read.View
	for _, walk := range []*shardrpc.Walk{{Since: new(int64(5))}, {Until: new(int64(30))}} {
		earliest, err := view.Earliest(walk)
		if err != nil || earliest.CheckHorizon() != nil {
			t.Fatalf("the walk %v was refused before anything was collected: %v", walk, err)
		}
		begun = append(begun, earliest)
	}

	s.Run(Retain(&shardrpc.Retain{Horizon: new(int64(20))}))
	for _, earliest := range begun {
		if err := earliest.CheckHorizon(); !fault.Is(err, fault.TooOld) {
			t.Errorf("a window from %d gave %v after the add at 10 was collected", earliest.Time(), err)
		}
	}

	// A level that began at 15 is below the horizon too, but has missed no add.
	for after, want := range map[instant.Time]string{instant.Min: "", 9: "", 15: "[2] [30]"} {
		request := &shardrpc.HopsRequest{
			Walk: &shardrpc.Walk{Forwards: true}, Vertices: []uint32{0}, After: []int64{int64(after)}, UpTo: []int64{30},
		}
		got := ""
		err := view.Hops(t.Context(), request, func(page *shardrpc.HopsResponse) error {
			got += fmt.Sprint(page.GetVertices(), page.GetTimes())
			return nil
		})
		if got != want || fault.Is(err, fault.TooOld) != (want == "") {
			t.Errorf("the hops after %d are %q, with the error %v; want %q", after, got, err, want)
		}
	}
}
