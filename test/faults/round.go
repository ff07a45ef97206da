package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// round is a few faults, on graphs of its own.
type round struct {
	*suite
	recorder
	number  int
	counter atomic.Int64 // for values that are never written twice

	questions sync.Map // from a read's operation to a function that asks it again
	backups   []backup // only one worker adds to them
}

var graphs = []string{"registers", "inserts", "bank", "fork", "ring", "churn", "race", "aging", "backfilled", "payments"}

func key(prefix string, n int) client.Key { return client.Key(fmt.Sprint(prefix, n)) }

func (r *round) graph(db int, name string) *client.Graph {
	return r.clients[db%2].Graph(fmt.Sprint(name, "-", r.number))
}

func (s *suite) round(ctx context.Context, number int, faults []fault) ([]*operation, error) {
	r := &round{suite: s, number: number, recorder: recorder{began: time.Now()}}
	if err := r.setUp(ctx); err != nil {
		return nil, fmt.Errorf("setting up: %w", err)
	}
	var workers, watcher sync.WaitGroup
	var stop atomic.Bool
	watching, stopWatching := context.WithCancel(ctx)
	defer watcher.Wait()
	defer stopWatching()
	var fed atomic.Int64
	watcher.Go(func() { r.watch(watching, &fed) })
	for i, work := range r.workers() {
		workers.Go(func() {
			w := &worker{round: r, id: i, random: rand.New(rand.NewPCG(s.seed+uint64(number), uint64(i)))}
			for !stop.Load() && wire.Sleep(ctx, 15*time.Millisecond) == nil {
				limited, cancel := context.WithTimeout(ctx, 4*time.Second)
				work(w, limited)
				cancel()
			}
		})
	}
	err := s.inflictAll(ctx, faults)
	stop.Store(true)
	workers.Wait()
	if err == nil {
		err = r.audit(ctx, &fed)
	}
	stopWatching()
	watcher.Wait() // it adds to the history, which is returned even after a failure
	if err != nil {
		return r.history, err
	}
	for _, name := range graphs {
		if err := s.clients[0].DropGraph(ctx, r.graph(0, name).Name()); err != nil {
			return r.history, err
		}
	}
	err = r.restoreBackups(ctx)
	return r.history, err
}

func (s *suite) inflictAll(ctx context.Context, faults []fault) error {
	for _, f := range faults {
		if err := s.inflict(ctx, f); err != nil {
			return err
		}
	}
	return nil
}

// The numbers of vertices in the graphs "bank", "ring" and "churn".
const (
	accounts  = 6
	ringSize  = 9
	churnSize = 6
)

func (r *round) setUp(ctx context.Context) error {
	options := map[string][]client.GraphOption{
		"race": {client.Random}, "aging": {client.Retention(time.Second)}, "backfilled": {client.EventTimed()},
	}
	for _, name := range graphs {
		if _, err := r.clients[0].CreateGraph(ctx, r.graph(0, name).Name(), options[name]...); err != nil {
			return err
		}
		if err := r.fill(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

// fill gives a new graph what its workload starts from.
func (r *round) fill(ctx context.Context, name string) error {
	g := r.graph(0, name)
	if name == "backfilled" {
		_, err := g.AddVertex(ctx, client.Key("newest"), client.OwnTime(newestEvent))
		return err
	}
	var batch client.Batch
	for v := range map[string]int{"registers": 3, "bank": accounts, "fork": 2, "payments": payers + 1}[name] {
		batch.AddVertex(key("v", v), client.Props{"n": 0})
	}
	if name == "ring" {
		for v := range ringSize {
			batch.AddEdge(key("v", v), key("v", (v+1)%ringSize))
		}
	}
	_, err := g.Apply(ctx, &batch)
	return err
}
