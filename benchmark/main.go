// Benchmark measures a real cluster against yardsticks taken in the same run, and
// checks every answer. docs/benchmarks.md gives the method.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/fanout"
	"github.com/yoregraph/yoregraph/internal/graphfile"
	"github.com/yoregraph/yoregraph/internal/program"
	"github.com/yoregraph/yoregraph/internal/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func main() {
	testbed.Main()
	serveEcho()
	os.Exit(program.Main(context.Background(), &cli.Command{
		Name: "benchmark", Usage: "measure a cluster of 3 shards x 3 replicas",
		Flags: []cli.Flag{
			program.Int("scale", 18, "the R-MAT graph has 2^`N` vertices, and 16 times as many rows"),
			&cli.StringSliceFlag{Name: "file", Usage: "instead, compare the partitioners and the algorithms on this `FILE`"},
			&cli.BoolFlag{Name: "retention", Usage: "instead, overwrite edges under a short retention"},
		},
		Action: run,
	}, os.Args))
}

func run(ctx context.Context, c *cli.Command) error {
	dir, err := os.MkdirTemp("", "yoregraph-benchmark")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	cluster, err := testbed.Start(ctx, dir, testbed.Shape{Shards: 3, Replicas: 3, Edit: func(settings *config.Config) {
		if c.Bool("retention") {
			settings.Storage.SnapshotBytes = 1 << 20 // or the whole run would fit between two snapshots
		}
	}})
	if err != nil {
		return err
	}
	defer cluster.Close()
	db, err := client.Connect(ctx, cluster.Addresses())
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	for _, path := range c.StringSlice("file") {
		if err := compareAlgorithms(ctx, db, path); err != nil {
			return err
		}
	}
	switch {
	case c.Bool("retention"):
		return overwrite(ctx, cluster, db)
	case c.IsSet("file"):
		return nil
	}
	return measureRMAT(ctx, db, filepath.Join(dir, "edges.txt"), c.Int("scale"))
}

func measureRMAT(ctx context.Context, db *client.Client, path string, scale int) error {
	list := generate(scale)
	if err := list.save(path); err != nil {
		return err
	}
	b := bench{db, db.Graph("rmat"), list.csr(), path}
	for _, measure := range []func(context.Context) error{b.load, b.heap, b.wholeGraph, b.oneHop, b.writes} {
		if err := measure(ctx); err != nil {
			return err
		}
	}
	return nil
}

type bench struct {
	db        *client.Client
	graph     *client.Graph
	reference *csr
	path      string
}

func (b bench) load(ctx context.Context) error {
	began := time.Now()
	file, err := graphfile.Open(ctx, b.path, graphfile.Options{})
	if err != nil {
		return err
	}
	if _, err := b.graph.Load(ctx, file.All()); err != nil {
		return err
	}
	elapsed := time.Since(began)
	stats, err := b.graph.Stats(ctx)
	if err == nil && stats.Edges != len(b.reference.targets) {
		return fmt.Errorf("the graph has %d edges, not %d", stats.Edges, len(b.reference.targets))
	}
	fmt.Printf("load: %d rows, %d vertices and %d edges in %.2f s\n", file.Rows, stats.Vertices, stats.Edges, elapsed.Seconds())
	return err
}

func (b bench) heap(ctx context.Context) error {
	bytes, err := leadersHeap(ctx, b.db)
	fmt.Printf("live heap: %.1f bytes an edge (target 48)\n", float64(bytes)/float64(len(b.reference.targets)))
	return err
}

// timeCount times one count, and checks it.
func (b bench) timeCount(ctx context.Context, start uint32, radius, want int) (time.Duration, error) {
	var options []client.ReadOption
	if radius != unbounded {
		options = append(options, client.Radius(radius))
	}
	began := time.Now()
	reach, err := b.graph.Count(ctx, client.Key(b.reference.keys[start]), options...)
	if err == nil && reach.Count != want {
		err = fmt.Errorf("a BFS from %s found %d vertices, not %d", b.reference.keys[start], reach.Count, want)
	}
	return time.Since(began), err
}

func median(times []time.Duration) float64 {
	slices.Sort(times)
	return times[len(times)/2].Seconds() * 1000
}

func (b bench) wholeGraph(ctx context.Context) error {
	var ours, plain []time.Duration
	for _, start := range b.reference.starts(60) {
		began := time.Now()
		want := b.reference.count(start, unbounded)
		plain = append(plain, time.Since(began))
		elapsed, err := b.timeCount(ctx, start, unbounded, want)
		if ours = append(ours, elapsed); err != nil {
			return err
		}
	}
	fmt.Printf("unbounded count: %.2f ms, CSR %.2f ms, ratio %.2f (target 2.5)\n", median(ours), median(plain), median(ours)/median(plain))
	return nil
}

func (b bench) oneHop(ctx context.Context) error {
	echo, err := startEcho(ctx)
	if err != nil {
		return err
	}
	defer echo.stop()
	starts := b.reference.starts(2000)
	wants := make([]int, len(starts))
	for i, start := range starts {
		wants[i] = b.reference.count(start, 1)
	}
	var ours, bare []time.Duration
	for i, start := range starts {
		call, callErr := echo.time(ctx)
		elapsed, err := b.timeCount(ctx, start, 1, wants[i])
		if ours, bare, err = append(ours, elapsed), append(bare, call), errors.Join(err, callErr); err != nil {
			return err
		}
	}
	fmt.Printf("one-hop count: %.3f ms, bare gRPC %.3f ms, ratio %.2f (target 6)\n", median(ours), median(bare), median(ours)/median(bare))
	return nil
}

func (b bench) writes(ctx context.Context) error {
	const writers, span = 32, 5 * time.Second
	starts, began := b.reference.starts(4096), time.Now()
	var next atomic.Int64
	err := fanout.Each(ctx, writers, func(ctx context.Context, _ int) (err error) {
		for time.Since(began) < span && err == nil {
			n := int(next.Add(1))
			_, err = b.graph.AddEdge(ctx, client.Key(b.reference.keys[starts[n%4096]]), client.Key(b.reference.keys[starts[n/4096%4096]]))
		}
		return err
	})
	fmt.Printf("single-edge writes: %.0f a second from %d writers\n", float64(next.Load())/time.Since(began).Seconds(), writers)
	return err
}
