package test

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/fanout"
	"github.com/yoregraph/yoregraph/internal/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func rewrite(path string, change func([]byte) []byte) {
	check(os.WriteFile(path, change(must(os.ReadFile(path))), 0o600))
}

func TestABadDiskStopsOneReplicaWithAClearMessage(t *testing.T) {
	t.Parallel()
	defer ok(t)
	ctx := t.Context()
	cluster, db := start(t, testbed.Shape{Shards: 1, Replicas: 3, Edit: func(c *config.Config) { c.Storage.SnapshotBytes = 64 << 10 }})
	g, edges, victim := db.Graph("g"), 0, cluster.Replicas[0][2]
	write := func(text string) {
		must(g.AddEdge(ctx, key(edges), key(edges+1), client.Props{"text": text}))
		edges++
	}
	for range 100 {
		write(strings.Repeat("x", 1000))
	}
	log := filepath.Join(victim.Dir, "raft.db")
	for _, harm := range []struct {
		message string
		do      func()
	}{
		{"is cut short", func() { rewrite(log, func(data []byte) []byte { return data[:5*4096] }) }},
		{"its checksum is wrong", func() {
			rewrite(log, func(data []byte) []byte { return bytes.ReplaceAll(data, []byte("landmark"), []byte("landmbrk")) })
		}},
		{"snapshot", func() {
			rewrite(must(filepath.Glob(filepath.Join(victim.Dir, "snapshots", "*", "state.bin")))[0], func(data []byte) []byte {
				data[len(data)/2] ^= 1
				return data
			})
		}},
		{"make room on its disk", func() { victim.Env = []string{testbed.FileLimitVariable + "=1000000"} }},
	} {
		write("landmark")
		must(cluster.AwaitStatus(ctx, "the victim to catch up", func(s client.Status) bool {
			leader, _ := s.Shards[0].Leader()
			return s.Shards[0].Replicas[2].SnapshotIndex > 0 && s.Shards[0].Replicas[2].AppliedIndex == leader.AppliedIndex
		}))
		victim.Stop()
		harm.do()
		said := len(victim.Log())
		check(victim.Start())
		check(testbed.Await(ctx, "it to stop", func() bool {
			if write("more"); victim.Env != nil {
				write(strings.Repeat("y", 100_000))
			}
			return !victim.Running()
		}))
		if message := victim.Log()[said:]; !strings.Contains(message, harm.message) || !strings.Contains(message, victim.Dir) {
			t.Fatalf("it said %q, not %q", message, harm.message)
		}
		equal(t, "the reach", must(g.Count(ctx, key(0), client.Batched)).Count, edges+1)
		victim.Env = nil
		check(os.RemoveAll(victim.Dir)) // as the message advises
		check(cluster.Revive(ctx))
	}
}

func TestAWipedReplicaNeverVotesAsItsOldSelf(t *testing.T) {
	t.Parallel()
	defer ok(t)
	ctx := t.Context()
	cluster, db := start(t, testbed.Shape{Shards: 1, Replicas: 3})
	g, nodes := db.Graph("g"), cluster.Replicas[0]
	must(g.AddVertex(ctx, x))
	nodes[2].Kill()
	must(g.AddVertex(ctx, y))
	nodes[0].Kill()
	nodes[1].Kill()
	check(os.RemoveAll(nodes[0].Dir))

	// Together these two could elect a leader that lacks y.
	check(nodes[0].Start())
	check(nodes[2].Start())
	fails(t, errorOf(g.Stats(ctx)), client.ErrUnavailable, "no quorum")
	check(cluster.Revive(ctx))
	nodes[1].Kill() // the last of those that took the write
	equal(t, "the vertices", must(g.Stats(ctx)).Vertices, 2)
}

func TestAWipedReplicaIsJoiningUntilItHasCaughtUp(t *testing.T) {
	t.Parallel()
	defer ok(t)
	ctx := t.Context()
	cluster, db := start(t, testbed.Shape{Shards: 1, Replicas: 3})
	g, nodes, victim := db.Graph("g"), cluster.Replicas[0], cluster.Replicas[0][2]
	for i := range 20 {
		must(g.AddVertex(ctx, key(i)))
	}
	for i := range 12 {
		must(g.AddVertex(ctx, key(i), client.Props{"text": strings.Repeat("x", 100_000)}))
	}
	leader, _ := must(db.Status(ctx)).Shards[0].Leader()
	victim.Stop()
	check(os.RemoveAll(victim.Dir))

	// A full disk leaves it with the start of the log, by which it has a vote.
	victim.Env = []string{testbed.FileLimitVariable + "=1000000"}
	check(victim.Start())
	check(testbed.Await(ctx, "its disk to fill", func() bool { return !victim.Running() }))
	nodes[0].Kill()
	nodes[1].Kill()
	victim.Env = nil
	check(victim.Start())
	status := must(cluster.AwaitStatus(ctx, "it to answer", func(s client.Status) bool { return s.Shards[0].Replicas[2].Role != client.Down }))
	equal(t, "whether it is joining", status.Shards[0].Replicas[2].Joining, true)

	check(errors.Join(nodes[0].Start(), nodes[1].Start()))
	ready := "http://" + cluster.Config.Shards[0].Replicas[2].HTTPAddress() + "/readyz"
	check(testbed.Await(ctx, "it to be ready", func() bool {
		code, _ := fetch(t, "GET", ready, "")
		return code == http.StatusOK
	}))
	status = must(cluster.AwaitStatus(ctx, "it to answer", func(s client.Status) bool { return s.Shards[0].Replicas[2].Role != client.Down }))
	equal(t, "whether it has caught up", status.Shards[0].Replicas[2].AppliedIndex >= leader.AppliedIndex, true)
}

func TestTwentyColdStartsAtOnce(t *testing.T) {
	large(t)
	defer ok(t)
	check(fanout.Each(t.Context(), 20, func(ctx context.Context, _ int) error {
		defer ok(t)
		l := launch(t, t.TempDir(), "-shards", "1", "-replicas", "3")
		_, err := connect(t, l.address).Graph("g").AddEdge(ctx, x, y)
		return errors.Join(err, l.Process.Signal(os.Interrupt), l.Wait())
	}))
}

func TestRestartInReverseOrderAfterASnapshot(t *testing.T) {
	t.Parallel()
	defer ok(t)
	ctx := t.Context()
	cluster, db := start(t, testbed.Shape{Shards: 2, Replicas: 3, Edit: func(c *config.Config) { c.Storage.SnapshotBytes = 4096 }})
	must(db.Graph("g").Load(ctx, chain(2000)))
	must(cluster.AwaitStatus(ctx, "snapshots everywhere", func(s client.Status) bool {
		return !slices.ContainsFunc(slices.Concat(s.Shards[0].Replicas, s.Shards[1].Replicas), func(r client.ReplicaStatus) bool { return r.SnapshotIndex == 0 })
	}))
	cluster.KillAll()
	check(cluster.QMs[0].Start())
	for s, nodes := range slices.Backward(cluster.Replicas) {
		for r, n := range slices.Backward(nodes) {
			check(n.Start())
			must(cluster.AwaitStatus(ctx, n.Name, func(status client.Status) bool { return status.Shards[s].Replicas[r].Role != client.Down }))
		}
	}
	equal(t, "the edges", must(db.Graph("g").Stats(ctx)).Edges, 2000)
}
