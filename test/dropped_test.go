package test

import (
	"context"
	"errors"
	"iter"
	"reflect"
	"testing"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// snapshotReads has a call for each method of a snapshot. They suit a graph from fillForDrop.
func snapshotReads(ctx context.Context, since client.Time, from client.Key) map[string]func(*client.Snapshot) error {
	const to = client.Key("b")
	type snapshot = *client.Snapshot
	return map[string]func(snapshot) error{
		"Vertex":          func(s snapshot) error { return errorOf(s.Vertex(ctx, from)) },
		"Edge":            func(s snapshot) error { return errorOf(s.Edge(ctx, from, to)) },
		"Degree":          func(s snapshot) error { return errorOf(s.Degree(ctx, from)) },
		"Stats":           func(s snapshot) error { return errorOf(s.Stats(ctx)) },
		"Keep":            func(s snapshot) error { return errorOf(s.Keep(ctx, since)) },
		"Count":           func(s snapshot) error { return errorOf(s.Count(ctx, from)) },
		"Traverse":        func(s snapshot) error { return errorOf(s.Traverse(ctx, from)) },
		"Path":            func(s snapshot) error { return errorOf(s.Path(ctx, from, to)) },
		"Neighbors":       func(s snapshot) error { return drained(s.Neighbors(ctx, from)) },
		"Vertices":        func(s snapshot) error { return drained(s.Vertices(ctx)) },
		"Edges":           func(s snapshot) error { return drained(s.Edges(ctx)) },
		"EdgeColumns":     func(s snapshot) error { return drained(s.EdgeColumns(ctx)) },
		"BFS":             func(s snapshot) error { return drained(s.BFS(ctx, from)) },
		"FindVertices":    func(s snapshot) error { return drained(s.FindVertices(ctx, client.Search{Label: "L"})) },
		"FindEdges":       func(s snapshot) error { return drained(s.FindEdges(ctx, client.Search{Property: "w"})) },
		"VertexHistory":   func(s snapshot) error { return drained(s.VertexHistory(ctx, from)) },
		"EdgeHistory":     func(s snapshot) error { return drained(s.EdgeHistory(ctx, from, to)) },
		"Diff":            func(s snapshot) error { return drained(s.Diff(ctx, since)) },
		"ReachDiff":       func(s snapshot) error { return drained(s.ReachDiff(ctx, since, from)) },
		"Changes":         func(s snapshot) error { return drained(s.Changes(ctx, since)) },
		"ChangesWithAdds": func(s snapshot) error { return drained(s.ChangesWithAdds(ctx, since)) },
	}
}

func drained[Item any](answer iter.Seq2[Item, error]) error { return errorOf(client.Collect(answer)) }

// fillForDrop makes an event-timed graph, so that each graph of that name has an answer at the same time.
func fillForDrop(ctx context.Context, g *client.Graph, at client.Time) {
	must(g.Load(ctx, func(yield func(client.Row, error) bool) {
		yield(client.Row{From: "a", To: "b", Props: client.Props{"w": 1}, At: at, Timed: true}, nil)
	}))
	check(g.CreateIndex(ctx, client.Index{Property: "w", Edges: true}))
}

func TestNothingOfADroppedGraphReadsTheNextOfItsName(t *testing.T) {
	t.Parallel()
	defer ok(t)
	const since, at = client.Time(1000), client.Time(2000)
	ctx := t.Context()
	cluster, _ := start(t, testbed.Shape{Shards: 2, Replicas: 1, QMs: 2})
	addresses := cluster.Config.Addresses()
	g, other := connect(t, addresses[0]).Graph("g"), connect(t, addresses[1])
	fillForDrop(ctx, g, at)

	reads := snapshotReads(ctx, since, "a")
	for method := range reflect.TypeFor[*client.Snapshot]().Methods() {
		equal(t, "whether the test tries "+method.Name, reads[method.Name] != nil, method.Name != "Time")
	}
	old := map[string]*client.Snapshot{"Now": must(g.Now(ctx))}
	for name, read := range reads {
		old["At and "+name] = g.At(at)
		check(read(old["At and "+name]))
	}
	for name, read := range snapshotReads(ctx, since, "missing") {
		s := g.At(at)
		if err := read(s); errors.Is(err, client.ErrVertexNotFound) || errors.Is(err, client.ErrEdgeNotFound) {
			old["At and a not-found "+name] = s
		}
	}
	var token client.WatchToken
	for moment, err := range g.Watch(ctx, since) {
		check(err)
		token = moment.Token
		break
	}
	transactions := []*client.Tx{must(g.Begin(ctx)), must(g.Begin(ctx, client.ReadCommitted))}

	check(other.DropGraph(ctx, "g"))
	fillForDrop(ctx, other.Graph("g"), at)

	for name, read := range reads {
		for origin, s := range old {
			if err := read(s); !errors.Is(err, client.ErrGraphNotFound) {
				t.Errorf("%s of a snapshot from %s gave %v", name, origin, err)
			}
		}
		check(read(g.At(at)))
	}
	for _, err := range g.Watch(ctx, token) {
		fails(t, err, client.ErrGraphNotFound, "dropped")
	}
	for _, tx := range transactions {
		fails(t, errorOf(tx.Vertex(ctx, client.Key("a"))), client.ErrGraphNotFound, "dropped")
		err := tx.AddVertex(ctx, client.Key("c"))
		if err == nil {
			_, err = tx.Commit(ctx)
		}
		fails(t, err, client.ErrGraphNotFound, "dropped")
	}
	equal(t, "the vertices of the new graph", must(g.Stats(ctx)).Vertices, 2)
}
