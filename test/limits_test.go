package test

import (
	"context"
	"errors"
	"iter"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/host/config"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func TestAFullShardRefusesWritesAndStillReads(t *testing.T) {
	t.Parallel()
	defer ok(t)
	ctx := t.Context()
	cluster, db := start(t, testbed.Shape{Shards: 1, Replicas: 1, Edit: func(c *config.Config) { c.Limits.ShardMemory = 24 << 20 }})
	g, written := db.Graph("g"), 0
	var err error
	for ; err == nil && written < 1000; written++ {
		_, err = g.AddEdge(ctx, key(written), key(written+1), client.Props{"text": strings.Repeat("x", 200_000)})
	}
	fails(t, err, client.ErrOverloaded, "limits.shard_memory_bytes")
	equal(t, "the edges", ask(t, cluster.Addresses(), "-graph", "g", "stats").Edges, written-1)
	deleted := must(g.DeleteEdge(ctx, key(0), key(1)))
	must(g.Load(ctx, rows(1, func(int) client.Row {
		return client.Row{From: key(5), To: key(6), Delete: true, At: deleted + 1, Timed: true}
	}), client.Backfill()))

	cluster.QMs[0].Kill() // so that it must ask the shard about the keys
	check(cluster.Revive(ctx))
	var batch client.Batch
	for i := 1; i < 5; i++ {
		batch.DeleteEdge(key(i), key(i+1))
	}
	must(g.Apply(ctx, &batch))

	heap := func() uint64 { return must(db.MeasureHeap(ctx)).Shards[0].Replicas[0].HeapBytes }
	before := heap()
	for i := range 2500 { // 10 MB of keys, of which a few may fit
		_, err = g.AddVertex(ctx, key(i)+client.Key(strings.Repeat("k", 4000)))
	}
	fails(t, err, client.ErrOverloaded, "limits.shard_memory_bytes")
	equal(t, "whether refused writes have taken memory", heap() > before+5<<20, false)
}

func TestALoadWhoseRowsShareALargeValueStopsAtTheMemoryLimit(t *testing.T) {
	t.Parallel()
	defer ok(t)
	_, db := start(t, testbed.Shape{Shards: 1, Replicas: 1, Edit: func(c *config.Config) { c.Limits.ShardMemory = 24 << 20 }})
	shared := client.Props{"note": strings.Repeat("x", 2000)}
	_, err := db.Graph("g").Load(t.Context(), rows(400_000, func(i int) client.Row {
		return client.Row{From: key(i % 1000), To: key(i / 1000), Props: shared}
	}))
	fails(t, err, client.ErrOverloaded, "limits.shard_memory_bytes")
}

func TestWatchesAreLimited(t *testing.T) {
	t.Parallel()
	defer ok(t)
	_, db := start(t, testbed.Shape{Shards: 1, Replicas: 1, Edit: func(c *config.Config) { c.Limits.Watches = 1 }})
	g := db.Graph("g")
	must(g.AddEdge(t.Context(), key(1), key(2)))
	watch(t, g, nil)
	fails(t, errorOf(client.Collect(g.Watch(t.Context(), nil))), client.ErrOverloaded, "limits.watches")
	equal(t, "a read meanwhile", must(g.Count(t.Context(), key(1))).Count, 2)
}

// stallAScan starts to list a graph that is too large for the buffers on the way, and stops reading.
func stallAScan(t *testing.T, g *client.Graph) (resume func() error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour) // so that limits.deadline spares the writes
	defer cancel()
	for i := range 24 {
		must(g.AddVertex(ctx, key(i), client.Props{"text": strings.Repeat("x", 900_000)}))
	}
	next, stop := iter.Pull2(g.Vertices(t.Context()))
	t.Cleanup(stop)
	_, err, _ := next()
	check(err)
	return func() (err error) {
		for more := true; more && err == nil; {
			_, err, more = next()
		}
		return err
	}
}

func TestTraversalsAreLimited(t *testing.T) {
	t.Parallel()
	defer ok(t)
	_, db := start(t, testbed.Shape{Shards: 1, Replicas: 1, Edit: func(c *config.Config) { c.Limits.Traversals = 1 }})
	g := db.Graph("g")
	resume := stallAScan(t, g)
	fails(t, errorOf(g.Count(t.Context(), key(1))), client.ErrOverloaded, "limits.traversals")
	must(g.AddEdge(t.Context(), key(1), key(2)))
	check(resume())
	equal(t, "a traversal afterwards", must(g.Count(t.Context(), key(1))).Count, 2)
}

func TestTheDeadlineEndsAScanThatNobodyReads(t *testing.T) {
	t.Parallel()
	defer ok(t)
	_, db := start(t, testbed.Shape{Shards: 1, Replicas: 1, Edit: func(c *config.Config) {
		c.Limits.Traversals, c.Limits.Deadline = 1, config.Span(5*time.Second)
	}})
	g := db.Graph("g")
	resume := stallAScan(t, g)
	check(testbed.Await(t.Context(), "a turn", func() bool { return errorOf(g.Count(t.Context(), key(1))) == nil }))
	fails(t, resume(), client.ErrOverloaded, "limits.deadline")
}

func TestAThousandClientsTakeTurns(t *testing.T) {
	large(t)
	defer ok(t)
	cluster, _ := start(t, testbed.Shape{Shards: 2, Replicas: 1, Edit: func(c *config.Config) { c.Limits.Requests, c.Limits.ShardMemory = 64, 64<<20 }})
	var clients errgroup.Group
	for i := range 1000 {
		db := connect(t, cluster.Addresses())
		clients.Go(func() error { return addEventually(t.Context(), db.Graph("g"), i) })
	}
	check(clients.Wait())
	equal(t, "the edges", ask(t, cluster.Addresses(), "-graph", "g", "stats").Edges, 1000)
}

func addEventually(ctx context.Context, g *client.Graph, i int) error {
	for {
		if _, err := g.AddEdge(ctx, key(i), key(i+1)); !errors.Is(err, client.ErrOverloaded) {
			return err
		}
	}
}
