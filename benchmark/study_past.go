package main

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/yoregraph/yoregraph/pkg/client"
)

// history gives the edges in the order of their arrival, one each second from 1970.
func (g *csr) history() []edge {
	edges := g.edges()
	rand.New(rand.NewPCG(6, 6)).Shuffle(len(edges), func(i, j int) { edges[i], edges[j] = edges[j], edges[i] })
	return edges
}

// past compares a BFS halfway through a history with one on a graph of only that state.
func (l *lab) past(ctx context.Context) error {
	edges := l.graph.history()
	half := len(edges) / 2
	then := newCSR(l.graph.keys, edges[:half])
	queries := then.queries(l.starts, unbounded)
	second := func(i int) client.Time { return client.Time(time.Duration(i) * time.Second) }
	var ours, plain samples
	table := l.report.Table("past", "An unbounded count halfway through the history of "+l.graph.name, "Graph", "Count (ms)", "Load (s)")
	if err := l.withRig(ctx, standard, func(r *rig) error {
		state, stateErr := r.loadRows(ctx, "state", then, then.rowsOf(edges[:half], func(int, *client.Row) {}))
		all, err := r.loadRows(ctx, "history", l.graph.csr, then.rowsOf(edges, func(i int, row *client.Row) { row.At, row.Timed = second(i), true }))
		if err = cmp.Or(stateErr, err); err != nil {
			return err
		}
		_, err = r.heap(ctx) // which ends the loads' garbage
		for i := 0; i < 3*len(queries) && err == nil; i++ {
			err = cmp.Or(plain.take(func() error { return state.counter(queries)(ctx, 0, i) }), ours.take(func() error {
				_, err := then.count(ctx, &all.At(second(half-1)).Reader, queries[i%len(queries)])
				return err
			}))
		}
		table.Add("Yoregraph, with the whole history", ours.median(), all.loadTime.Seconds())
		table.Add("Yoregraph, with only that state", plain.median(), state.loadTime.Seconds())
		return err
	}); err != nil {
		return err
	}
	var raphtory samples
	if slices.Contains(l.peers, "raphtory") {
		if err := l.withPeer(ctx, "raphtory", table, func(p *peer) (err error) {
			raphtory, err = p.timeCounts(ctx, "count in the past", queries, new(half-1))
			table.Add("Raphtory, with the whole history", raphtory.median(), p.loadTime.Seconds())
			return err
		}); err != nil {
			return err
		}
	}
	l.target("Count in the past ÷ on only that state", ours.median()/plain.median(), atMost(1.25))
	l.target("Raphtory's count in the past ÷ ours", raphtory.median()/ours.median(), atLeast(1))
	return nil
}
