package test

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// homeDigit returns the home of a vertex in a cluster of fewer than ten shards.
func homeDigit(v client.Vertex) int { return int(v.ID[0] - '0') }

// The oracle answers "now" from memory while a graph is being read. So a reader runs throughout this test,
// and the writes go through another query manager.
func TestNowFollowsAnEventTimedGraphThroughFaults(t *testing.T) {
	t.Parallel()
	defer ok(t)
	ctx := t.Context()
	cluster, network, db := intercepted(t, testbed.Shape{Shards: 2, Replicas: 3, QMs: 2})
	must(cluster.AwaitStatus(ctx, "version 2", func(s client.Status) bool { return s.ClusterVersion >= int(clusterversion.Second) }))
	written := connect(t, cluster.Config.Addresses()[0]).Graph("g")
	read := connect(t, cluster.Config.Addresses()[1]).Graph("g")

	// One vertex on each shard takes the writes, whose times are 1, 2, 3 and so on.
	var sent, acknowledged atomic.Int64
	var onShard [2]client.Key
	must(db.CreateGraph(ctx, "g", client.EventTimed(), client.Hash))
	for i := 0; slices.Contains(onShard[:], ""); i++ {
		at := must(written.AddVertex(ctx, key(i), client.OwnTime(client.Time(sent.Add(1)))))
		onShard[homeDigit(must(written.At(at).Vertex(ctx, key(i))))] = key(i)
	}
	writeAndRead := func(times int, shards ...int) {
		t.Helper()
		for range times {
			at := client.Time(sent.Add(1))
			var batch client.Batch
			for _, shard := range shards {
				batch.AddVertex(onShard[shard], client.Props{"at": int64(at)})
			}
			must(written.Apply(ctx, &batch, client.OwnTime(at)))
			acknowledged.Store(int64(at))
			now := must(read.Now(ctx))
			equal(t, "now", now.Time(), at)
			equal(t, "the value read", must(now.Vertex(ctx, onShard[shards[0]])).Props["at"], any(int64(at)))
		}
	}

	reading, stopReading := context.WithCancel(ctx)
	defer stopReading()
	var reader errgroup.Group
	reader.Go(func() error {
		var last int64
		return testbed.Await(ctx, "the end of the faults", func() bool {
			least := max(last, acknowledged.Load())
			now, err := read.Now(reading)
			if err == nil {
				last = int64(now.Time())
			}
			if most := sent.Load(); err == nil && (last < least || last > most) {
				t.Errorf("now is %d; want %d to %d", last, least, most)
			}
			return reading.Err() != nil
		})
	})

	writeAndRead(3, 0)
	writeAndRead(3, 1)
	writeAndRead(3, 1, 0)

	oracle, second := must(cluster.Leader(ctx, 0)), must(cluster.Leader(ctx, 1))
	network.Cut(second, oracle) // each write now outlasts a subscription
	writeAndRead(1, 1)
	network.Heal(false)

	for _, leader := range []*testbed.Node{oracle, second} {
		writeAndRead(3, 1)
		leader.Pause()
		writeAndRead(3, 1)
		leader.Resume()
		writeAndRead(3, 0, 1)
	}
	stopReading()
	check(reader.Wait())

	nowOutrunsTheHorizon(t, db, func() { network.Cut(must(cluster.Leader(ctx, 1)), must(cluster.Leader(ctx, 0))) })
	network.Heal(false)

	// The oracle's time must not outlive its graph.
	must(read.Now(ctx))
	check(db.DropGraph(ctx, "g"))
	_, err := read.Now(ctx)
	fails(t, err, client.ErrGraphNotFound, `no graph "g"`)
	must(db.CreateGraph(ctx, "g", client.EventTimed(), client.Hash))
	must(written.AddVertex(ctx, onShard[1], client.OwnTime(1)))
	equal(t, "now in a new graph of that name", must(read.Now(ctx)).Time(), 1)

	// A write with its own time needs no oracle, even just after a read.
	equal(t, "the vertex's home", homeDigit(must(written.At(1).Vertex(ctx, onShard[1]))), 1)
	for _, n := range cluster.Replicas[0] {
		n.Kill()
	}
	must(written.AddVertex(ctx, onShard[1], client.OwnTime(2)))
}

// nowOutrunsTheHorizon reads "now" while each write expires all that came before it. The last write cannot be announced.
func nowOutrunsTheHorizon(t *testing.T, db *client.Client, cutOffOracle func()) {
	ctx := t.Context()
	must(db.CreateGraph(ctx, "brief", client.EventTimed(), client.Hash, client.Retention(time.Hour)))
	g := db.Graph("brief")
	var vertex client.Key // its home is not the oracle's shard
	for i := 0; vertex == ""; i++ {
		must(g.AddVertex(ctx, key(i), client.OwnTime(client.Time(1+i))))
		if homeDigit(must(g.Vertex(ctx, key(i)))) == 1 {
			vertex = key(i)
		}
	}

	const days = 20
	var writer errgroup.Group
	var finished atomic.Bool
	writer.Go(func() (err error) {
		defer finished.Store(true)
		for day := 1; day <= days && err == nil; day++ {
			if day == days {
				cutOffOracle()
			}
			_, err = g.AddVertex(ctx, vertex, client.Props{"day": day}, client.OwnTime(client.Time(time.Duration(day)*24*time.Hour)))
		}
		return err
	})
	var failure error
	for !finished.Load() {
		failure = cmp.Or(failure, errorOf(g.Vertex(ctx, vertex)), errorOf(g.With(client.Eventual).Vertex(ctx, vertex)))
	}
	check(cmp.Or(writer.Wait(), failure))
	equal(t, "the day", must(g.Vertex(ctx, vertex)).Props["day"], any(int64(days)))
	fails(t, errorOf(g.At(1).Vertex(ctx, vertex)), client.ErrTooOld, "forgotten")
}
