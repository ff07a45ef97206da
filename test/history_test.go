package test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/format/export"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func TestAnyHistoryExportsAndLoadsTwice(t *testing.T) {
	t.Parallel()
	defer ok(t)
	cluster, db := startOrderingTies(t)
	// copies loads a history twice, and once more after it has been read.
	copies := func(t *testing.T, g *client.Graph, times ...client.Time) {
		path, twin := filepath.Join(t.TempDir(), "history.jsonl"), db.Graph(g.Name()+" again")
		want := map[client.Time]map[string]string{}
		for _, at := range times {
			want[at] = statesAt(t, g, at)
		}
		load := func(into *client.Graph, flags ...string) {
			run(t, cluster.Addresses(), append([]string{"-graph", into.Name(), "load", path}, flags...)...)
		}
		compare := func(what string, g *client.Graph) {
			for at, states := range want {
				same(t, fmt.Sprint(what, " at ", int64(at)), statesAt(t, g, at), states)
			}
		}
		run(t, cluster.Addresses(), "-graph", g.Name(), "export", "-history", path)
		load(twin)
		load(twin)
		compare("the copy", twin)
		load(twin, "-backfill")
		compare("the copy, backfilled", twin)
	}
	t.Run("adjacent deletions", func(t *testing.T) {
		defer ok(t)
		g := db.Graph("adjacent")
		added := must(g.AddEdge(t.Context(), ann, bo))
		var batch client.Batch
		batch.DeleteVertex(ann)
		batch.DeleteVertex(bo)
		copies(t, g, added, must(g.Apply(t.Context(), &batch)), must(g.AddEdge(t.Context(), bo, x)))
	})
	t.Run("more than one write can hold", func(t *testing.T) {
		defer ok(t)
		g := db.Graph("large")
		for _, name := range []string{"a", "b"} {
			must(g.AddVertex(t.Context(), ann, client.OwnTime(1), client.Labels(name), client.Props{name: strings.Repeat(name, 600_000)}))
		}
		copies(t, g, 1)
	})
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			defer ok(t)
			const latest = 10
			g, random := db.Graph(fmt.Sprint(seed)), rand.New(rand.NewPCG(seed, 4))
			must(g.AddVertex(t.Context(), x, client.OwnTime(1)))
			oldest := client.Time(1)
			for i := range 6 * latest {
				scrambler{t, g, random}.write(client.Time(1 + i/6))
				if seed%2 == 1 && i%25 == 24 {
					oldest += client.Time(1 + random.IntN(2))
					check(g.ForgetBefore(t.Context(), oldest))
				}
			}
			var times []client.Time
			for at := oldest; at <= latest; at++ {
				times = append(times, at)
			}
			copies(t, g, times...)
		})
	}
}

// stalledWriter calls a function before it takes its first bytes.
type stalledWriter struct {
	bytes.Buffer
	stall func()
}

func (w *stalledWriter) Write(p []byte) (int, error) {
	w.stall()
	return w.Buffer.Write(p)
}

func TestRetentionAcrossShards(t *testing.T) {
	t.Parallel()
	defer ok(t)
	cluster, db := startOrderingTies(t)
	forgets := func(t *testing.T, g *client.Graph, v client.Key, at client.Time) {
		check(testbed.Await(t.Context(), "the past of "+string(v)+" to be forgotten", func() bool {
			return errors.Is(errorOf(g.At(at).Vertex(t.Context(), v)), client.ErrTooOld)
		}))
	}
	t.Run("follows the graph's newest write", func(t *testing.T) {
		defer ok(t)
		const second = client.Time(time.Second)
		ctx, g := t.Context(), db.Graph("events")
		must(g.Load(ctx, rows(20, func(i int) client.Row { return client.Row{From: key(i), At: second, Timed: true} }), client.Retention(time.Minute)))
		must(g.AddVertex(ctx, x, client.OwnTime(100*second)))
		for i := range 20 {
			forgets(t, g, key(i), 40*second-1)
			check(testbed.Await(ctx, "an old write to be refused", func() bool {
				return errors.Is(errorOf(g.AddVertex(ctx, key(i), client.OwnTime(39*second), client.Backfill())), client.ErrTooOld)
			}))
			must(g.At(40*second).Vertex(ctx, key(i)))
		}
	})
	t.Run("spares an export", func(t *testing.T) {
		defer ok(t)
		ctx := t.Context()
		g := db.Graph("aging")
		clock := db.Graph("clock")
		must(db.CreateGraph(ctx, clock.Name(), client.Retention(time.Second)))
		loaded := must(g.Load(ctx, rows(500, func(i int) client.Row { return client.Row{From: key(i), To: x} }), client.Retention(2*time.Second)))
		forgets(t, g, x, loaded.At)
		last := must(g.DeleteEdge(ctx, key(0), x))
		until := must(g.Now(ctx))
		// The export stands still, beside writes, for longer than the retention.
		out := &stalledWriter{stall: sync.OnceFunc(func() {
			must(g.DeleteVertex(ctx, x))
			for range 3 {
				forgets(t, clock, x, must(clock.AddVertex(ctx, x)))
			}
		})}
		w := bufio.NewWriter(out)
		equal(t, "the edges whose adds are forgotten", must(export.History(ctx, w, g, until)).KeptEdges, 500)
		check(w.Flush())
		path := filepath.Join(t.TempDir(), "history.jsonl")
		check(os.WriteFile(path, out.Bytes(), 0o600))
		run(t, cluster.Addresses(), "-graph", "copy", "load", path)
		equal(t, "the edges before the last change", must(db.Graph("copy").At(last-1).Stats(ctx)).Edges, 500)
		equal(t, "the edges after it", must(db.Graph("copy").Stats(ctx)).Edges, 499)
	})
}
