package test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/host/config"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/client"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// firstRelease is the commit of the programs of cluster version 1.
const firstRelease = "94cde00632795737aea330301717af93536095f8"

// buildRelease returns a folder with a release's programs, built from the repository's history.
func buildRelease(t *testing.T, commit string) string {
	t.Helper()
	large(t)
	dir := t.TempDir()
	in := func(dir string, args ...string) error {
		command := exec.CommandContext(t.Context(), args[0], args[1:]...)
		command.Dir = dir
		if out, err := command.CombinedOutput(); err != nil {
			return fmt.Errorf("%v: %w: %s", args, err, out)
		}
		return nil
	}
	if err := in("..", "git", "archive", "-o", filepath.Join(dir, "source.tar"), commit); err != nil {
		t.Skipf("it needs git, and a clone with the project's history: %v", err)
	}
	check(in(dir, "tar", "xf", "source.tar"))
	check(in(dir, "go", "build", "-buildvcs=false", "-o", "bin/", "./cmd/shard", "./cmd/qm", "./cmd/client"))
	return filepath.Join(dir, "bin")
}

// chainWriter lengthens a chain of edges until it is stopped. No write may fail.
type chainWriter struct {
	t       *testing.T
	written atomic.Int64
	done    atomic.Bool
	running errgroup.Group
}

func writeChain(t *testing.T, g *client.Graph) *chainWriter {
	w := &chainWriter{t: t}
	w.running.Go(func() error {
		defer w.done.Store(true)
		for i := 0; !w.done.Load(); i++ {
			if _, err := g.AddEdge(t.Context(), key(i), key(i+1), client.Props{"padding": strings.Repeat("x", 200)}); err != nil {
				return err
			}
			w.written.Add(1)
		}
		return nil
	})
	return w
}

func (w *chainWriter) awaitMore() {
	before := w.written.Load()
	check(testbed.Await(w.t.Context(), "more writes", func() bool { return w.done.Load() || w.written.Load() > before+5 }))
}

// stop returns the number of the chain's vertices.
func (w *chainWriter) stop() int {
	w.done.Store(true)
	check(w.running.Wait())
	return int(w.written.Load()) + 1
}

func needsSecondVersion(t *testing.T, err error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), "needs cluster version 2") {
		t.Errorf("a new feature in a cluster of version 1 gave %v", err)
	}
}

// refusesNewFeatures checks a write, a read and a stream, which a released server would answer as if they had no key.
func refusesNewFeatures(t *testing.T, g *client.Graph) {
	t.Helper()
	ctx, second := t.Context(), client.EdgeKey("second")
	needsSecondVersion(t, errorOf(g.DeleteEdge(ctx, key(0), key(1), second)))
	needsSecondVersion(t, errorOf(g.Edge(ctx, key(0), key(1), second)))
	needsSecondVersion(t, errorOf(client.Collect(g.EdgeHistory(ctx, key(0), key(1), second))))
}

func TestUpgradeFromTheFirstRelease(t *testing.T) {
	t.Parallel()
	defer ok(t)
	released := buildRelease(t, firstRelease)
	startReleased := func(t *testing.T, shards int) (*testbed.Cluster, *client.Client) {
		cluster := prepare(t, testbed.Shape{Shards: shards, Replicas: 3, QMs: 2, Edit: snapshotsEvery(8 << 10)})
		for _, n := range cluster.Nodes() {
			n.Programs = released
		}
		check(cluster.Revive(t.Context()))
		return cluster, connect(t, cluster.Addresses())
	}
	replace := func(cluster *testbed.Cluster, n *testbed.Node, programs string, w *chainWriter) {
		n.Stop()
		n.Programs = programs
		check(cluster.Revive(w.t.Context()))
		w.awaitMore()
	}
	version := func(db *client.Client) int { return must(db.Status(t.Context())).ClusterVersion }
	isWhole := func(t *testing.T, cluster *testbed.Cluster, vertices int) {
		t.Helper()
		for _, reads := range []string{"strong", "eventual"} {
			equal(t, "the chain", ask(t, cluster.Addresses(), "-graph", "g", "-reads", reads, "bfs", "0", "-count").Count, vertices)
		}
	}

	t.Run("one process at a time", func(t *testing.T) {
		defer ok(t)
		ctx := t.Context()
		cluster, db := startReleased(t, 3)
		w := writeChain(t, db.Graph("g"))
		w.awaitMore()
		var backup bytes.Buffer
		must(db.Backup(ctx, &backup, "g"))
		r, q := cluster.Replicas, cluster.QMs
		for _, n := range []*testbed.Node{r[0][0], r[1][1], q[0], r[2][2], r[0][1], r[0][2], r[1][0], r[2][0], q[1], r[1][2], r[2][1]} {
			equal(t, "the version before the upgrade of "+n.Name, version(db), 1)
			refusesNewFeatures(t, db.Graph("g"))
			replace(cluster, n, "", w)
		}
		must(cluster.AwaitStatus(ctx, "the version to rise", func(s client.Status) bool { return s.ClusterVersion == 2 }))
		w.awaitMore()
		vertices := w.stop()
		isWhole(t, cluster, vertices)
		must(db.Graph("g").AddEdge(ctx, key(0), key(1), client.EdgeKey("second")))
		equal(t, "the edges beside one that the release stored", must(db.Graph("g").Degree(ctx, key(0))).Count, 2)

		// A released replica refuses its folder, and a released query manager is turned away.
		check(cluster.AwaitLevel(ctx, 1))
		for _, n := range []*testbed.Node{r[1][0], q[0]} {
			n.Stop()
			n.Programs = released
			check(n.Start())
		}
		awaitExit(t, r[1][0])
		awaitLog(t, r[1][0], "format version 2")
		check(testbed.Await(ctx, "the refusal", func() bool {
			old, err := client.Connect(ctx, cluster.Config.Addresses()[0])
			if err == nil {
				err = errors.Join(errorOf(old.Graph("g").AddVertex(ctx, "refused"+x)), old.Close())
			}
			return err != nil && strings.Contains(err.Error(), "upgrade it")
		}))
		// With an empty folder it would take whatever it was sent.
		check(errors.Join(os.RemoveAll(r[1][0].Dir), r[1][0].Start()))
		status := must(cluster.AwaitStatus(ctx, "it to answer", func(s client.Status) bool { return s.Shards[1].Replicas[0].PID != 0 }))
		equal(t, "what it has applied", status.Shards[1].Replicas[0].AppliedIndex, 0)

		cluster.KillAll()
		r[1][0].Programs, q[0].Programs = "", ""
		check(cluster.Revive(ctx))
		isWhole(t, cluster, vertices)
		check(db.DropGraph(ctx, "g"))
		equal(t, "the graphs restored from the release's backup", len(must(db.Restore(ctx, bytes.NewReader(backup.Bytes()), int64(backup.Len()), ""))), 1)
	})

	t.Run("with a transaction under way", func(t *testing.T) { testTransactionInARollingUpgrade(t, released) })
	t.Run("and a released client reads its writes", func(t *testing.T) { testReleasedClientReadsItsWrites(t, released) })

	t.Run("and no newer backup reaches a released replica", func(t *testing.T) {
		defer ok(t)
		file := filepath.Join(t.TempDir(), "backup")
		oldClient := func(cluster *testbed.Cluster, command string) (string, error) { // which calls every backup version 1
			out, err := exec.CommandContext(t.Context(), filepath.Join(released, "client"), "-addr", cluster.Addresses(), command, file).CombinedOutput()
			return string(out), err
		}
		source, db := start(t, testbed.Shape{Shards: 1, Replicas: 1})
		must(db.Graph("g").AddVertex(t.Context(), x, client.OwnTime(1000), client.Writer(7)))
		must(oldClient(source, "backup"))
		held, _ := start(t, testbed.Shape{Shards: 1, Replicas: 1, Edit: func(c *config.Config) { c.MaxClusterVersion = 1 }})
		out, err := oldClient(held, "restore")
		equal(t, fmt.Sprintf("whether %q is a refusal", out), err != nil && strings.Contains(out, "newer cluster version"), true)
	})

	t.Run("and back before the version has risen", func(t *testing.T) {
		defer ok(t)
		ctx := t.Context()
		cluster, db := startReleased(t, 2)
		w := writeChain(t, db.Graph("g"))
		cluster.Config.MaxClusterVersion = 1
		held := filepath.Join(filepath.Dir(cluster.File), "held.yaml")
		check(cluster.Config.Save(held))
		for _, n := range cluster.Nodes() {
			n.Args[2] = held
			replace(cluster, n, "", w)
		}
		// The new programs write entries, snapshots, a repaired folder and a backup.
		before := must(db.Status(ctx))
		wipe(cluster.Replicas[1][2])
		check(cluster.Revive(ctx))
		must(db.Graph("loaded").Load(ctx, chain(5000)))
		must(cluster.AwaitStatus(ctx, "new snapshots", func(s client.Status) bool {
			return !slices.ContainsFunc(s.Shards[1].Replicas, func(r client.ReplicaStatus) bool {
				return r.SnapshotIndex <= before.Shards[1].Replicas[r.ID].SnapshotIndex
			})
		}))
		var backup bytes.Buffer
		must(db.Backup(ctx, &backup, "loaded"))
		check(db.DropGraph(ctx, "loaded"))
		equal(t, "the version", version(db), 1)
		// A client that does not check the version first is refused by the query manager.
		conn := must(wire.Dial(cluster.Config.Addresses()[0], nil))
		defer func() { check(conn.Close()) }()
		keyed := &rpc.GetEdgeRequest{View: &rpc.View{Graph: "g"}, Edge: &rpc.EdgeRef{Key: "k"}}
		needsSecondVersion(t, errorOf(rpc.NewGraphServiceClient(conn).GetEdge(ctx, keyed)))

		for _, n := range cluster.Nodes() {
			n.Args[2] = cluster.File
			replace(cluster, n, released, w)
		}
		isWhole(t, cluster, w.stop())
		must(db.Restore(ctx, bytes.NewReader(backup.Bytes()), int64(backup.Len()), ""))
		equal(t, "the restored edges", must(db.Graph("loaded").Stats(ctx)).Edges, 5000)

		// What the release has written since does not look like damage.
		cluster.KillAll()
		for _, n := range cluster.Nodes() {
			n.Programs = ""
		}
		check(cluster.Revive(ctx))
		must(cluster.AwaitStatus(ctx, "the version to rise", func(s client.Status) bool { return s.ClusterVersion == 2 }))
		isWhole(t, cluster, int(w.written.Load())+1)
	})
}
