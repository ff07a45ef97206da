package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/yoregraph/yoregraph/pkg/client"
)

// comparison is a figure, beside that of the work which it should be close to.
type comparison struct {
	work     string
	figure   float64
	baseline string
	against  float64
}

// realStudy compares graphs that have types, properties, deletes and keys with bare ones, at one size.
type realStudy struct {
	*lab
	times   int    // how many times the usual size it is
	files   string // its folder
	keys    []client.Key
	results []comparison
}

// realGraphs runs the study and, if the user has asked, runs it again at ten times the size.
func (l *lab) realGraphs(ctx context.Context) error {
	usual, err := l.compareWithBare(ctx, 1)
	table := l.report.Table("real", "Real graphs beside bare ones", "Work", "Figure", "Baseline", "Its figure", "Ratio")
	for _, c := range usual {
		table.Add(c.work, c.figure, c.baseline, c.against, c.figure/c.against)
	}
	if err != nil {
		return err
	}
	table.Notef("The graph has %d vertices and %d edges, and the keyed graphs %d edges",
		l.people(), l.scaled(fullPayments), l.scaled(fullKeyed))
	if err := l.chronological(ctx); err != nil || !l.tenfold {
		return err
	}

	large, err := l.compareWithBare(ctx, 10)
	table = l.report.Table("tenfold", "Real graphs of ten times the size",
		"Work", "Figure", "Over the usual size", "Baseline", "Its figure", "Its figure, over the usual size")
	for i, c := range large {
		table.Add(c.work, c.figure, c.figure/usual[i].figure, c.baseline, c.against, c.against/usual[i].against)
	}
	table.Notef("The heap is given for each edge, so all of it has grown by ten times its ratio")
	return err
}

// scaled shrinks or grows a size as -scale does R-MAT.
func (l *lab) scaled(full int) int { return full << l.rmatScale >> fullScale }

// people returns how many vertices the generated payments have. Fewer than 64 could not have enough distinct edges.
func (l *lab) people() int { return max(l.scaled(fullPeople), 64) }

// compareWithBare returns what it has measured, even after an error.
func (l *lab) compareWithBare(ctx context.Context, times int) ([]comparison, error) {
	dir, err := os.MkdirTemp(l.dir, "real")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }() // lab.close removes what is left
	s := &realStudy{lab: l, times: times, files: dir, keys: numbered(times * l.people())}
	err = s.payments(ctx)
	if err == nil {
		err = s.keyed(ctx)
	}
	return s.results, err
}

func (s *realStudy) add(work string, figure float64, baseline string, against float64) {
	s.results = append(s.results, comparison{work, figure, baseline, against})
}

// source is a file to load, and the counts that it must give.
type source struct {
	graph, path     string
	flags           []string
	vertices, edges int

	// These are set by measureLoad.
	seconds                float64
	grownBytes, totalBytes float64 // of live heap: what the load added, and that with the empty cluster's
}

// loadSource runs `client load`, checks its counts, and returns the seconds that it took.
func (r *rig) loadSource(ctx context.Context, from *source) (float64, error) {
	out, took, err := r.runClient(ctx, from.graph, append([]string{"load", from.path}, from.flags...)...)
	if err != nil {
		return 0, err
	}
	var loaded struct{ Vertices, Edges int }
	if err := json.Unmarshal(out, &loaded); err != nil {
		return 0, err
	}
	if loaded.Vertices != from.vertices || loaded.Edges != from.edges {
		return 0, fmt.Errorf("the load of %s gave %d vertices and %d edges, not %d and %d",
			from.graph, loaded.Vertices, loaded.Edges, from.vertices, from.edges)
	}
	return took.Seconds(), nil
}

// measureLoad loads a file into an empty cluster, and notes the time and the live heap.
func (r *rig) measureLoad(ctx context.Context, from *source) error {
	progress("loading %s", from.graph)
	empty, err := r.heap(ctx)
	if err != nil {
		return err
	}
	from.seconds, err = r.loadSource(ctx, from)
	if err != nil {
		return err
	}
	from.totalBytes, err = r.heap(ctx)
	from.grownBytes = from.totalBytes - empty
	return err
}

// withSources measures the load of each file on a cluster of its own, so that none pays for another's
// memory or snapshots. It then runs work on a cluster that has them all.
func (l *lab) withSources(ctx context.Context, sources []*source, work func(*rig) error) error {
	others, last := sources[:len(sources)-1], sources[len(sources)-1]
	for _, from := range others {
		if err := l.withRig(ctx, standard, func(r *rig) error { return r.measureLoad(ctx, from) }); err != nil {
			return err
		}
	}
	return l.withRig(ctx, standard, func(r *rig) error {
		if err := r.measureLoad(ctx, last); err != nil {
			return err
		}
		for _, from := range others {
			if _, err := r.loadSource(ctx, from); err != nil {
				return err
			}
		}
		if err := r.collectGarbage(ctx); err != nil {
			return err
		}
		return work(r)
	})
}

// inTurns runs some operations n times each, in turns, and returns the median time of each.
func inTurns(ctx context.Context, n int, operations ...operation) ([]float64, error) {
	times := make([]samples, len(operations))
	for i := range n {
		for j := range operations {
			j = (i + j) % len(operations) // each goes first equally often
			if err := times[j].take(func() error { return operations[j](ctx, 0, i) }); err != nil {
				return nil, err
			}
		}
	}
	medians := make([]float64, len(times))
	for j := range times {
		medians[j] = times[j].median()
	}
	return medians, nil
}

// payments measures one graph in three forms: bare, with types and properties, and as a history with deletes.
func (s *realStudy) payments(ctx context.Context) error {
	edges := generatePayments(len(s.keys), s.times*s.scaled(fullPayments))
	all := newCSR(s.keys, edges)
	barePath, bareErr := writeBare(s.files, edges)
	detailedPath, detailedErr := writeDetailed(s.files, edges)
	historyPath, left, historyErr := writeHistory(s.files, edges)
	if err := errors.Join(bareErr, detailedErr, historyErr); err != nil {
		return err
	}
	vertices, n := len(all.vertices()), float64(len(edges))
	bare := &source{graph: "bare", path: barePath, vertices: vertices, edges: len(edges)}
	detailed := &source{graph: "detailed", path: detailedPath, vertices: vertices, edges: len(edges)}
	history := &source{graph: "history", path: historyPath, vertices: vertices, edges: len(left)}

	return s.withSources(ctx, []*source{detailed, bare, history}, func(r *rig) error {
		s.add("Load with a type and three properties (s)", detailed.seconds, "Bare", bare.seconds)
		s.add("Live heap that it adds (bytes an edge)", detailed.grownBytes/n, "Bare", bare.grownBytes/n)
		s.add("The same, with the empty cluster's heap", detailed.totalBytes/n, "Bare", bare.totalBytes/n)
		s.add("Load a history in which a third of the edges are deleted (s)", history.seconds, "Bare", bare.seconds)
		s.add("Live heap that it adds (bytes an edge, deleted or not)", history.grownBytes/n, "Bare", bare.grownBytes/n)
		if err := s.counts(ctx, r, edges, left); err != nil {
			return err
		}
		path := filepath.Join(s.files, "export.csv")
		_, took, err := r.runClient(ctx, detailed.graph, "export", path)
		if err != nil {
			return err
		}
		s.add("Export with properties as CSV (s)", took.Seconds(), "Its load", detailed.seconds)
		return checkExport(path, all)
	})
}

// counts times traversals of the three forms of the payments.
func (s *realStudy) counts(ctx context.Context, r *rig, edges, left []edge) error {
	progress("counting")
	counter := func(graph string, followed []edge, n, radius int, options ...client.ReadOption) operation {
		g := &subject{Graph: r.db.Graph(graph), reference: newCSR(s.keys, followed)}
		return g.counter(g.reference.queries(n, radius), options...)
	}
	common := slices.DeleteFunc(slices.Clone(edges), func(e edge) bool { return detailsOf(e).kind != commonType })

	const passes = 3
	times, err := inTurns(ctx, passes*s.starts,
		counter("bare", edges, s.starts, unbounded),
		counter("history", left, s.starts, unbounded),
		counter("bare", reversed(edges), s.starts, unbounded, client.In),
		counter("history", reversed(left), s.starts, unbounded, client.In),
		counter("detailed", common, s.starts, unbounded, client.Type(commonType)))
	if err != nil {
		return err
	}
	for i, work := range []string{"of the history", "backwards", "of the history, backwards", "with a type filter"} {
		s.add("Unbounded count "+work+" (ms)", times[1+i], "Bare, forwards", times[0])
	}

	starts := 25 * s.starts
	times, err = inTurns(ctx, passes*starts, counter("bare", edges, starts, 1), counter("history", left, starts, 1))
	if err != nil {
		return err
	}
	s.add("One hop on the history, which is event-timed (ms)", times[1], "Bare", times[0])
	return nil
}

func reversed(edges []edge) []edge {
	turned := make([]edge, len(edges))
	for i, e := range edges {
		turned[i] = edge{e.to, e.from}
	}
	return turned
}

// keyed compares parallel edges between one pair with as many keyed edges between different pairs.
func (s *realStudy) keyed(ctx context.Context) error {
	n := s.times * s.scaled(fullKeyed)
	different, same := generatePayments(len(s.keys), n), slices.Repeat([]edge{{0, 1}}, n)
	spreadPath, spreadErr := writeKeyed(s.files, different)
	parallelPath, parallelErr := writeKeyed(s.files, same)
	if err := errors.Join(spreadErr, parallelErr); err != nil {
		return err
	}
	flags := []string{"-edge-key", "id"}
	spread := &source{graph: "spread", path: spreadPath, flags: flags, vertices: len(newCSR(s.keys, different).vertices()), edges: n}
	parallel := &source{graph: "parallel", path: parallelPath, flags: flags, vertices: 2, edges: n}

	return s.withSources(ctx, []*source{spread, parallel}, func(r *rig) error {
		const baseline = "Between different pairs"
		s.add("Load keyed edges between one pair (s)", parallel.seconds, baseline, spread.seconds)
		s.add("Live heap that it adds (bytes an edge)", parallel.grownBytes/float64(n), baseline, spread.grownBytes/float64(n))
		times, err := inTurns(ctx, 25*s.starts, s.getter(r.db.Graph(spread.graph), different), s.getter(r.db.Graph(parallel.graph), same))
		if err != nil {
			return err
		}
		s.add("Get one of them by its key (ms)", times[1], baseline, times[0])
		return nil
	})
}

// getter returns the operation that gets a random one of some keyed edges.
func (s *realStudy) getter(g *client.Graph, edges []edge) operation {
	random := rand.New(rand.NewPCG(9, 9))
	return func(ctx context.Context, _, _ int) error {
		i := random.IntN(len(edges))
		key := client.EdgeKey(edgeKey(i))
		got, err := g.Edge(ctx, s.keys[edges[i].from], s.keys[edges[i].to], key)
		if err == nil && got.Key != key {
			return fmt.Errorf("asking for the edge %q gave %q", key, got.Key)
		}
		return err
	}
}
