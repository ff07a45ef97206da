package test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/yoregraph/yoregraph/internal/model"
	"github.com/yoregraph/yoregraph/internal/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// TestRandomWorkload runs one seeded workload in every configuration, and wants
// the model's answers at random past times.
func TestRandomWorkload(t *testing.T) {
	t.Parallel()
	for _, shards := range []int{1, 4} {
		t.Run(fmt.Sprint(shards, " shards"), func(t *testing.T) {
			defer ok(t)
			_, db := start(t, testbed.Shape{Shards: shards, Replicas: 1})
			for _, partitioner := range []client.Partitioner{client.Hash, client.Random} {
				must(db.CreateGraph(t.Context(), string(partitioner), partitioner))
				w := &walker{t: t, g: db.Graph(string(partitioner)), model: model.New(), random: rand.New(rand.NewPCG(1, 2))}
				for range 200 {
					w.write()
				}
				for range 15 {
					w.read(w.times[w.random.IntN(len(w.times))] - client.Time(w.random.IntN(2)))
				}
			}
		})
	}
}

type walker struct {
	t      *testing.T
	g      *client.Graph
	model  *model.Graph
	random *rand.Rand
	times  []client.Time
}

func (w *walker) vertex() client.Key { return key(w.random.IntN(12)) }

func (w *walker) write() {
	ctx, from, to := w.t.Context(), w.vertex(), w.vertex()
	e := model.Edge{From: string(from), To: string(to), Type: []string{"", "", "t"}[w.random.IntN(3)]}
	props := client.Props{fmt.Sprint("p", w.random.IntN(2)): []any{nil, int64(1), "x"}[w.random.IntN(3)]}
	now := w.model.At(w.model.Time)
	done := func(at client.Time, err error) bool {
		if errors.Is(err, client.ErrEdgeNotFound) && now.Edge(e) == nil {
			return false
		}
		check(err)
		w.model.Time, w.times = int64(at), append(w.times, at)
		return true
	}
	switch kind := w.random.IntN(10); {
	case kind == 9 && now.Vertex(e.From) != nil && w.random.IntN(2) == 0:
		done(w.g.DeleteVertex(ctx, from))
		w.model.DeleteVertex(e.From)
	case kind < 2 || now.Vertex(e.From) == nil || now.Vertex(e.To) == nil:
		done(w.g.AddVertex(ctx, from, props))
		w.model.AddVertex(e.From, props)
	case kind < 5:
		done(w.g.AddEdge(ctx, from, to, props, client.Type(e.Type)))
		w.model.AddEdge(e, props)
	case kind < 7:
		if done(w.g.UpdateEdge(ctx, from, to, props, client.Type(e.Type))) {
			equal(w.t, "whether the edge updated existed", now.Edge(e) != nil, true)
			w.model.AddEdge(e, props)
		}
	default:
		if done(w.g.DeleteEdge(ctx, from, to, client.Type(e.Type))) {
			equal(w.t, "whether the edge deleted existed", w.model.DeleteEdge(e), true)
		}
	}
}

func (w *walker) read(at client.Time) {
	ctx, s, want := w.t.Context(), w.g.At(at), w.model.At(int64(at))
	sameGraph(w.t, s, want)
	starts, radius := []string{string(w.vertex()), string(w.vertex())}, w.random.IntN(4)
	depths := want.BFS(radius, model.Walk{}, starts...)
	for _, algorithm := range []client.Algorithm{client.Naive, client.Batched} {
		got, err := model.Depths(s.BFS(ctx, client.Keys(starts...), client.Radius(radius), algorithm))
		if depths == nil {
			fails(w.t, err, client.ErrVertexNotFound, "")
			return
		}
		same(w.t, fmt.Sprint("BFS from ", starts, " at ", at), must(got, err), depths)
	}
	same(w.t, "neighbours", must(model.Edges(s.Neighbors(ctx, client.Key(starts[0])))), want.Touching(starts[0], model.Walk{}))
	equal(w.t, "the number of edges", must(s.Stats(ctx)).Edges, len(want.Edges()))
}
