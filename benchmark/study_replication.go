package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func (l *lab) replication(ctx context.Context) error {
	table := l.report.Table("replication", fmt.Sprintf("Replication: one-hop counts and single-edge writes from %d clients", clients), "Mode",
		"Reads a second", "Read p50 (ms)", "Read p99 (ms)", "Writes a second", "Write p50 (ms)", "Write p99 (ms)", "Staleness p50 (ms)", "Staleness p99 (ms)",
	).Bars(1, "", "Reads a second", "Read p99 (ms)", "Staleness p99 (ms)", "Writes a second", "Write p99 (ms)")
	queries, edges := l.graph.queries(25*l.starts, 1), l.graph.shortcuts(1<<18, nil)
	for _, mode := range []struct {
		name, strategy, reads string
		replicas              int
	}{{"none", "none", "strong", 1}, {"strong", "raft", "strong", 3}, {"eventual", "raft", "eventual", 3}} {
		shape := testbed.Shape{Shards: standard.Shards, Replicas: mode.replicas, Edit: func(c *config.Config) {
			c.Replication.Strategy, c.Replication.Reads = mode.strategy, mode.reads
		}}
		if err := l.withGraph(ctx, shape, func(r *rig, g *subject) error {
			reads, readErr := l.chargeTraffic(ctx, r, fmt.Sprintf("one hop, %d clients, replication %s", clients, mode.name), clients, g.counter(queries))
			writes, writeErr := saturate(ctx, l.span, g.adder(edges))
			stale, err := l.staleness(ctx, r.db.Graph("counter"))
			if err == nil && mode.reads == "strong" && stale.quantile(1) > 0 {
				err = fmt.Errorf("a strong read was %.1f ms stale", stale.quantile(1))
			}
			table.Add(mode.name, reads.rate(), reads.median(), reads.quantile(0.99), writes.rate(), writes.median(), writes.quantile(0.99), stale.median(), stale.quantile(0.99))
			return errors.Join(readErr, writeErr, err, g.checkWrites(ctx))
		}); err != nil {
			return err
		}
	}
	return nil
}

// staleness reads a counter while it is raised 200 times a second. A read is as stale
// as the first write that it misses was old when it began.
func (l *lab) staleness(ctx context.Context, g *client.Graph) (stale samples, err error) {
	const counter = client.Key("counter")
	var mu sync.Mutex
	var acknowledged []time.Time // by value
	raise := func(ctx context.Context, _, _ int) error {
		_, err := g.AddVertex(ctx, counter, client.Props{"n": len(acknowledged)})
		mu.Lock()
		defer mu.Unlock()
		acknowledged = append(acknowledged, time.Now())
		return err
	}
	read := func(ctx context.Context, _, _ int) error {
		began := time.Now()
		v, err := g.Vertex(ctx, counter)
		seen, _ := v.Props["n"].(int64)
		mu.Lock()
		defer mu.Unlock()
		if stale = append(stale, 0); int(seen)+1 < len(acknowledged) {
			stale[len(stale)-1] = max(milliseconds(began.Sub(acknowledged[seen+1])), 0)
		}
		return err
	}
	if err := raise(ctx, 0, 0); err != nil {
		return nil, err
	}
	_, err = beside(ctx, 200, read, func() error {
		_, err := drive(ctx, 1, 200, after(3*l.span), raise) // a quick run must outlast max_staleness too
		return err
	})
	return stale, err
}
