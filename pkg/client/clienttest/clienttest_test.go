package clienttest

import (
	"testing"

	"go.uber.org/goleak"

	"github.com/yoregraph/yoregraph/pkg/client"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestAClusterServesAndLeavesNoGoroutine(t *testing.T) {
	g := Start(t).Client.Graph("g")
	var batch client.Batch
	for _, to := range []client.Key{"b", "c", "d", "e"} {
		batch.AddEdge(client.Key("a"), to)
	}
	if _, err := g.Apply(t.Context(), &batch); err != nil {
		t.Fatal(err)
	}
	if reach, err := g.Count(t.Context(), client.Key("a"), client.Async); err != nil || reach.Count != 5 {
		t.Errorf("the reach is %d (%v)", reach.Count, err)
	}
}
