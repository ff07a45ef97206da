package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// worker is one client. Its number picks the query manager that it prefers.
type worker struct {
	*round
	id     int
	random *rand.Rand
	times  []client.Time // at which it has read
	paid   []int64       // the payments that it may yet refund
}

// workers lists each workload twice in a row, once for each query manager.
func (r *round) workers() (all []func(*worker, context.Context)) {
	for _, work := range []func(*worker, context.Context){
		(*worker).register, (*worker).register, (*worker).insert, (*worker).bank, (*worker).fork,
		(*worker).ring, (*worker).churn, (*worker).race, (*worker).backfill, (*worker).pay,
	} {
		all = append(all, work, work)
	}
	return append(all, (*worker).age, (*worker).backUp)
}

// question is a read of one snapshot.
type question func(context.Context, *client.Snapshot, *operation) error

// ask reads now or at a time read before, from leaders or from replicas.
func (w *worker) ask(ctx context.Context, graph string, q question) {
	g := w.graph(w.id, graph).With([]client.Reads{client.Strong, client.Eventual}[w.random.IntN(2)])
	o := w.record("read "+graph, func(o *operation) (err error) {
		var s *client.Snapshot
		if len(w.times) > 0 && w.random.IntN(3) == 0 {
			s = g.At(w.times[w.random.IntN(len(w.times))] + client.Time(w.random.IntN(2)))
		} else {
			s, err = g.Now(ctx)
			if err != nil {
				return err
			}
		}
		o.At = s.Time()
		return q(ctx, s, o)
	})
	if o.Outcome == succeeded {
		w.times = append(w.times, o.At)
		w.questions.Store(o, func(ctx context.Context, again *operation) error {
			return q(ctx, w.graph(0, graph).At(o.At), again)
		})
	}
}

func numbers(vertices int) question {
	return func(ctx context.Context, s *client.Snapshot, o *operation) error {
		for v := range vertices {
			vertex, err := s.Vertex(ctx, key("v", v))
			if err != nil {
				return err
			}
			o.Values = append(o.Values, vertex.Props["n"].(int64))
		}
		return nil
	}
}

func (w *worker) register(ctx context.Context) {
	g, v := w.graph(w.id, "registers"), key("v", w.random.IntN(3))
	if w.random.IntN(2) == 0 {
		w.record("write register", func(o *operation) (err error) {
			o.Key, o.Values = string(v), []int64{w.counter.Add(1)}
			o.At, err = g.UpdateVertex(ctx, v, client.Props{"n": o.Values[0]})
			return err
		})
		return
	}
	w.record("read register", func(o *operation) error {
		vertex, err := g.Vertex(ctx, v)
		if err != nil {
			return err
		}
		o.Key = string(v)
		o.At = vertex.At
		o.Values = []int64{vertex.Props["n"].(int64)}
		return nil
	})
}

func (w *worker) insert(ctx context.Context) {
	w.record("insert", func(o *operation) (err error) {
		o.Values = []int64{w.counter.Add(1)}
		_, o.At, err = w.graph(w.id, "inserts").NewVertex(ctx, client.Props{"n": o.Values[0]})
		return err
	})
}

func (w *worker) bank(ctx context.Context) {
	if w.random.IntN(2) == 0 {
		w.ask(ctx, "bank", numbers(accounts))
		return
	}
	pair, amount := w.random.Perm(accounts)[:2], 1+w.random.Int64N(9)
	w.record("transfer", func(o *operation) (err error) {
		o.At, err = w.graph(w.id, "bank").Update(ctx, func(tx *client.Tx) error {
			for i, sign := range []int64{-1, 1} {
				account, err := tx.Vertex(ctx, key("v", pair[i]))
				if err != nil {
					return err
				}
				err = tx.AddVertex(ctx, account.Key, client.Props{"n": account.Props["n"].(int64) + sign*amount})
				if err != nil {
					return err
				}
			}
			return nil
		}, []client.Isolation{client.SnapshotIsolation, client.Serializable}[w.id%2])
		return err
	})
}

// fork gives each of two registers values that are never written twice.
func (w *worker) fork(ctx context.Context) {
	w.record("write fork", func(o *operation) (err error) {
		o.Key, o.Values = string(key("v", w.id%2)), []int64{w.counter.Add(1)}
		o.At, err = w.graph(w.id, "fork").UpdateVertex(ctx, client.Key(o.Key), client.Props{"n": o.Values[0]})
		return err
	})
	w.ask(ctx, "fork", numbers(2))
}

// ring replaces one cycle through all the vertices by another.
func (w *worker) ring(ctx context.Context) {
	algorithm := []client.Algorithm{client.Naive, client.Batched, client.Async}[w.random.IntN(3)]
	if w.random.IntN(3) > 0 {
		w.ask(ctx, "ring", func(ctx context.Context, s *client.Snapshot, o *operation) error {
			visits, err := client.Collect(s.BFS(ctx, key("v", 0), algorithm))
			for _, v := range visits {
				o.Key += string(v.Key)
				o.Values = append(o.Values, int64(v.Depth))
			}
			return err
		})
		return
	}
	order := w.random.Perm(ringSize)
	w.record("rewire", func(o *operation) (err error) {
		var batch client.Batch
		for v := range ringSize {
			batch.DeleteVertex(key("v", v))
		}
		for i, v := range order {
			batch.AddEdge(key("v", v), key("v", order[(i+1)%ringSize]))
		}
		o.At, err = w.graph(w.id, "ring").Apply(ctx, &batch)
		return err
	})
}

func (w *worker) churn(ctx context.Context) {
	g := w.graph(w.id, "churn")
	from, to := key("v", w.random.IntN(churnSize)), key("v", w.random.IntN(churnSize))
	switch w.random.IntN(5) {
	case 0, 1:
		w.ask(ctx, "churn", structure)
	case 2:
		w.record("churn", func(o *operation) (err error) {
			o.At, err = g.DeleteVertex(ctx, from)
			if errors.Is(err, client.ErrVertexNotFound) {
				return nil
			}
			return err
		})
	default:
		w.record("churn", func(o *operation) (err error) {
			o.At, err = g.AddEdge(ctx, from, to, []client.EdgeKey{"", "a", "b"}[w.random.IntN(3)])
			return err
		})
	}
}

// structure gives three sets: the vertices, all the edges, and the edges into those vertices.
func structure(ctx context.Context, s *client.Snapshot, o *operation) error {
	vertices, err := client.Collect(s.Vertices(ctx))
	if err != nil {
		return err
	}
	o.Sets = make([][]string, 3)
	for _, v := range vertices {
		o.Sets[0] = append(o.Sets[0], string(v.Key))
	}
	out, err := client.Collect(s.Edges(ctx))
	if err != nil {
		return err
	}
	var in []client.Edge
	if len(vertices) > 0 {
		in, err = client.Collect(s.Neighbors(ctx, client.Keys(o.Sets[0]...), client.In))
		if err != nil {
			return err
		}
	}
	for i, edges := range [][]client.Edge{out, in} {
		for _, e := range edges {
			o.Sets[i+1] = append(o.Sets[i+1], strings.TrimSuffix(fmt.Sprint(e.From.Key, ">", e.To.Key, "#", e.Key), "#"))
		}
		slices.Sort(o.Sets[i+1])
	}
	return nil
}

// race adds the same new key through both query managers at once. The two workers wake on the
// same beat, and name the key after it.
func (w *worker) race(ctx context.Context) {
	const beat = 60 * time.Millisecond
	if wire.Sleep(ctx, beat-time.Since(w.began)%beat) == nil {
		w.record("race", func(o *operation) (err error) {
			o.Key = string(key("k", int(time.Since(w.began)/beat)))
			o.At, err = w.graph(w.id, "race").AddVertex(ctx, client.Key(o.Key))
			return err
		})
	}
}

// age keeps garbage collection busy.
func (w *worker) age(ctx context.Context) {
	w.record("age", func(o *operation) (err error) {
		props := client.Props{"padding": make([]byte, 2000), "n": w.counter.Add(1)}
		edgeKey := []client.EdgeKey{"", "a"}[w.random.IntN(2)]
		o.At, err = w.graph(w.id, "aging").AddEdge(ctx, key("v", w.random.IntN(6)), key("v", 0), edgeKey, props)
		return err
	})
}

// watch follows the bank from its beginning, resuming after every error.
func (r *round) watch(ctx context.Context, fed *atomic.Int64) {
	var start client.WatchStart = client.Time(0)
	for wire.Sleep(ctx, 50*time.Millisecond) == nil {
		for moment, err := range r.graph(1, "bank").Watch(ctx, start) {
			if err != nil {
				break
			}
			start = moment.Token
			if len(moment.Changes) > 0 {
				r.record("moment", func(o *operation) error {
					o.At, o.Sets = moment.At, [][]string{spell(moment.Changes)}
					return nil
				})
				fed.Store(int64(moment.At))
			}
		}
	}
}

func spell(changes []client.Change) (spelled []string) {
	for _, c := range changes {
		spelled = append(spelled, fmt.Sprint(c.At, " ", c.Vertex.Key, "=", c.Vertex.Props["n"]))
	}
	return spelled
}
