package test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/host/config"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// An answer of so many padded items is larger than gRPC's window, so a reader who waits has only a part of it.
const (
	paddedItems = 700
	padding     = 10_000
)

// loadPadded makes a hub with an edge from every other vertex, and a long history of its own.
// The property n is in another order than the vertices are.
func loadPadded(ctx context.Context, g *client.Graph) *client.Snapshot {
	pad := strings.Repeat("x", padding)
	var rows []client.Row
	for i, n := range rand.New(rand.NewPCG(1, 2)).Perm(paddedItems) {
		key := client.Key(fmt.Sprint("v", i))
		props := client.Props{"n": n, "pad": pad}
		at := client.Time(1000 + n)
		rows = append(rows,
			client.Row{From: key, Labels: []string{"L"}, Props: props, At: 500, Timed: true},
			client.Row{From: key, To: "hub", Props: props, At: at, Timed: true},
			client.Row{From: "hub", Props: client.Props{"version": n}, At: at, Timed: true})
	}
	must(g.Load(ctx, func(yield func(client.Row, error) bool) {
		_ = yield(client.Row{From: "hub", Props: client.Props{"pad": pad}, At: 400, Timed: true}, nil) &&
			!slices.ContainsFunc(rows, func(row client.Row) bool { return !yield(row, nil) })
	}))
	return must(g.Now(ctx))
}

type textStream = iter.Seq2[string, error]

func asText[Item any](answer iter.Seq2[Item, error], describe func(Item) string) textStream {
	return func(yield func(string, error) bool) {
		for item, err := range answer {
			text := ""
			if err == nil {
				text = describe(item)
			}
			if !yield(text, err) {
				return
			}
		}
	}
}

func resumableStreams(ctx context.Context, s *client.Snapshot) map[string]textStream {
	const hub = client.Key("hub")
	vertex := func(v client.Vertex) string { return string(v.Key) }
	edge := func(e client.Edge) string { return string(e.From.Key + " " + e.To.Key) }
	change := func(c client.Change) string {
		if c.Edge != nil {
			return edge(*c.Edge)
		}
		return fmt.Sprint(vertex(*c.Vertex), " ", int64(c.At))
	}
	return map[string]textStream{
		"find":      asText(s.FindVertices(ctx, client.Search{Label: "L", Property: "n", Min: 0}), vertex),
		"vertices":  asText(s.Vertices(ctx), vertex),
		"edges":     asText(s.Edges(ctx), edge),
		"neighbors": asText(s.Neighbors(ctx, hub, client.In), edge),
		"bfs":       asText(s.BFS(ctx, hub, client.In, client.WithProps()), func(v client.Visit) string { return string(v.Key) }),
		"chronological bfs": asText(s.BFS(ctx, hub, client.In, client.WithProps(), client.Chronological()), func(v client.Visit) string {
			return fmt.Sprint(v.Key, " ", v.Arrived)
		}),
		"history": asText(s.VertexHistory(ctx, hub), change),
		"diff":    asText(s.Diff(ctx, 0), change),
	}
}

// begun reads a stream's first item, and returns a function that reads the rest.
func begun(t *testing.T, stream textStream) (finish func() ([]string, error)) {
	next, stop := iter.Pull2(stream)
	t.Cleanup(stop)
	first, err, _ := next()
	check(err)
	return func() ([]string, error) {
		all := []string{first}
		for {
			item, err, more := next()
			if err != nil || !more {
				return all, err
			}
			all = append(all, item)
		}
	}
}

// severable returns a graph whose connection the test can break.
func severable(t *testing.T, cluster *testbed.Cluster) (*client.Graph, *testbed.Throttle) {
	proxy := must(testbed.NewThrottle(cluster.Addresses(), 1<<30))
	t.Cleanup(proxy.Close)
	return connect(t, proxy.Address).Graph("g"), proxy
}

func TestAStreamResumesInItsOrderWhateverTheReplicaHasNow(t *testing.T) {
	t.Parallel()
	defer ok(t)
	ctx := t.Context()
	cluster, db := start(t, testbed.Shape{Shards: 1, Replicas: 1, Edit: func(c *config.Config) {
		c.Storage.SnapshotBytes, c.Limits.Traversals = 1<<20, 16
	}})
	direct := db.Graph("g")
	g, proxy := severable(t, cluster)
	want, finishers := map[string][]string{}, map[string]func() ([]string, error){}
	for name, stream := range resumableStreams(ctx, loadPadded(ctx, direct)) {
		want[name] = must(client.Collect(stream))
		equal(t, "whether the answer of "+name+" is large", len(want[name]) >= paddedItems, true)
	}
	for name, stream := range resumableStreams(ctx, must(g.Now(ctx))) {
		finishers[name] = begun(t, stream)
	}

	proxy.Sever()
	check(direct.CreateIndex(ctx, client.Index{Property: "n"}))
	must(direct.DeleteVertex(ctx, client.Key("v1")))
	must(direct.AddEdge(ctx, client.Key("v0"), client.Key("later")))
	must(cluster.AwaitStatus(ctx, "a snapshot", func(s client.Status) bool { return s.Shards[0].Replicas[0].SnapshotIndex > 0 }))
	cluster.Replicas[0][0].Kill()
	check(cluster.Revive(ctx))

	for name, finish := range finishers {
		before := proxy.Carried()
		if got, err := finish(); err != nil || !slices.Equal(got, want[name]) {
			t.Errorf("%s gave %d items, %d of them distinct, for %d (%v)", name, len(got), len(slices.Compact(slices.Sorted(slices.Values(got)))), len(want[name]), err)
		}
		equal(t, "whether "+name+" was asked for again", proxy.Carried()-before > paddedItems*padding, true)
	}
}

func TestAStreamThatABackfillHasShiftedFailsRatherThanRepeats(t *testing.T) {
	t.Parallel()
	defer ok(t)
	ctx := t.Context()
	cluster, db := start(t, testbed.Shape{Shards: 1, Replicas: 1})
	direct := db.Graph("g")
	g, proxy := severable(t, cluster)
	first := must(client.Collect(loadPadded(ctx, direct).Edges(ctx)))[0].From.Key
	streams := resumableStreams(ctx, must(g.Now(ctx)))
	finishers := map[string]func() ([]string, error){}
	for _, name := range []string{"edges", "bfs", "history"} {
		finishers[name] = begun(t, streams[name])
	}

	proxy.Sever()
	must(direct.Load(ctx, func(yield func(client.Row, error) bool) {
		_ = yield(client.Row{From: "hub", Props: client.Props{"late": true}, At: 600, Timed: true}, nil) &&
			yield(client.Row{From: first, To: "hub", At: 1000 + paddedItems - 1, Timed: true, Delete: true}, nil)
	}, client.Backfill()))

	for name, finish := range finishers {
		if got, err := finish(); !errors.Is(err, client.ErrUnavailable) || !strings.Contains(err.Error(), "backfill") {
			t.Errorf("%s gave %d items and the error %v", name, len(got), err)
		}
	}
}
