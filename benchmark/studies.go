package main

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/yoregraph/yoregraph/internal/graphfile"
	"github.com/yoregraph/yoregraph/internal/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// compareAlgorithms loads a file with each partitioner, and times each BFS from its first vertex.
func compareAlgorithms(ctx context.Context, db *client.Client, path string) error {
	file, err := graphfile.Open(ctx, path, graphfile.Options{})
	if err != nil {
		return err
	}
	defer file.Close()
	want := 0
	for _, partitioner := range []client.Partitioner{client.Hash, client.LDG, client.Fennel} {
		g := db.Graph(filepath.Base(path) + "-" + string(partitioner))
		if _, err := g.Load(ctx, file.All(), partitioner); err != nil {
			return err
		}
		stats, err := g.Stats(ctx)
		fmt.Printf("%s: cut %.3f, balance %.2f", g.Name(), stats.Cut(), stats.Balance())
		for _, algorithm := range []client.Algorithm{client.Batched, client.Async, client.Auto} {
			var times []time.Duration
			for len(times) < 5 && err == nil {
				began := time.Now()
				var reach client.Reach
				reach, err = g.Count(ctx, client.Key(file.FirstKey), algorithm)
				if times, want = append(times, time.Since(began)), cmp.Or(want, reach.Count); err == nil && reach.Count != want {
					err = fmt.Errorf("%v found %d vertices, not %d", algorithm, reach.Count, want)
				}
			}
			if err != nil {
				return err
			}
			fmt.Printf("; %v %.1f ms", algorithm, median(times))
		}
		fmt.Println()
	}
	return nil
}

// overwrite rewrites 1,000 edges 1,000 times, on a graph that keeps one second.
func overwrite(ctx context.Context, cluster *testbed.Cluster, db *client.Client) error {
	if _, err := db.CreateGraph(ctx, "overwritten", client.Retention(time.Second)); err != nil {
		return err
	}
	for round := 1; round <= 1000; round++ {
		var batch client.Batch
		for i := range 1000 {
			batch.AddEdge(client.Key(fmt.Sprint(i/10)), client.Key(fmt.Sprint(i)), client.Props{"round": round})
		}
		if _, err := db.Graph("overwritten").Apply(ctx, &batch); err != nil {
			return err
		}
		if round%200 == 0 {
			heap, err := leadersHeap(ctx, db)
			if err != nil {
				return err
			}
			fmt.Printf("after %d overwrites: heap %.1f MB, disk %.1f MB\n", round, float64(heap)/1e6, float64(diskUse(cluster))/1e6)
		}
	}
	return nil
}

func leadersHeap(ctx context.Context, db *client.Client) (bytes uint64, _ error) {
	status, err := db.MeasureHeap(ctx)
	for _, shard := range status.Shards {
		leader, _ := shard.Leader()
		bytes += leader.HeapBytes
	}
	return bytes, err
}

// diskUse sums the files of one replica of each shard.
func diskUse(cluster *testbed.Cluster) (bytes int64) {
	for _, replicas := range cluster.Replicas {
		_ = filepath.Walk(replicas[0].Dir, func(_ string, info fs.FileInfo, err error) error {
			if err == nil { // a snapshot may be replaced meanwhile
				bytes += info.Size()
			}
			return nil
		})
	}
	return bytes
}
