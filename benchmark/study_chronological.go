package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/yoregraph/yoregraph/pkg/client"
)

// spread is the answer of a chronological BFS, by vertex.
type spread struct {
	query
	depths     []int // -1 for a vertex that is not reached
	arrivals   []int // the number of the first row that reaches it, counted from 1; zero for the start
	arrivalSum int
}

// spreadFrom is the reference for a chronological BFS, over rows that each have a later time than the one before.
// One pass is enough, since a row can extend only the paths that earlier rows have made.
func (d *dataset) spreadFrom(start uint32) spread {
	s := spread{
		query:    query{start: start, radius: unbounded, want: 1},
		depths:   slices.Repeat([]int{-1}, len(d.keys)),
		arrivals: make([]int, len(d.keys)),
	}
	s.depths[start] = 0
	for i, e := range d.rows {
		switch {
		case s.depths[e.from] < 0:
		case s.depths[e.to] < 0:
			s.depths[e.to], s.arrivals[e.to] = s.depths[e.from]+1, i+1
			s.want++
			s.arrivalSum += i + 1
		default:
			s.depths[e.to] = min(s.depths[e.to], s.depths[e.from]+1)
		}
	}
	return s
}

// check fails unless a listing has every vertex once, with its depth and its arrival.
func (s spread) check(visits []client.Visit) error {
	listed := make([]bool, len(s.depths))
	for _, visit := range visits {
		arrival := 0
		if visit.Arrived != nil {
			arrival = int(time.Duration(*visit.Arrived)/time.Second) - firstSecond
		}
		v, err := strconv.Atoi(string(visit.Key))
		if err != nil || v >= len(listed) || listed[v] || visit.Depth != s.depths[v] || arrival != s.arrivals[v] {
			return fmt.Errorf("a chronological BFS from vertex %d wrongly has %q at depth %d, reached by row %d",
				s.start, visit.Key, visit.Depth, arrival)
		}
		listed[v] = true
	}
	return s.query.check(len(visits))
}

// generateMessages sends each message along a random edge of the payments, so most pairs have several.
func generateMessages(people, pairs, messages int) *dataset {
	edges := generatePayments(people, pairs)
	random := rand.New(rand.NewPCG(10, 10))
	rows := make([]edge, messages)
	for i := range rows {
		rows[i] = edges[random.IntN(len(edges))]
	}
	return newDataset("generated messages", numbered(people), rows)
}

// chronological times chronological BFSs, beside Raphtory's. The nth row of a graph happens in its nth second.
// So no two rows tie, which matters because Raphtory lets a path take two hops at one time.
func (l *lab) chronological(ctx context.Context) error {
	graphs := []*dataset{generateMessages(l.people(), l.scaled(fullPayments), l.scaled(fullMessages))}
	if l.messages != nil {
		graphs = append(graphs, l.messages)
	}
	table := l.report.Table("chronological", "Chronological BFS", "Graph", "Events", "Vertices reached",
		"Count (ms)", "Keys, depths and arrivals (ms)", "Raphtory (ms)", "Raphtory over the listing", "Load (s)", "Raphtory's load (s)")
	for _, d := range graphs {
		progress("spreading through %s", d.name)
		var answers []spread
		var reached samples
		for _, q := range d.queries(max(l.starts/4, 3), 1) {
			answer := d.spreadFrom(q.start)
			answers = append(answers, answer)
			reached = append(reached, float64(answer.want))
		}
		var ours spreadTimes
		err := l.withRig(ctx, standard, func(r *rig) (err error) {
			ours, err = l.timeSpreads(ctx, r, d, answers)
			return err
		})
		if err != nil {
			return err
		}

		theirs := spreadTimes{load: math.NaN()}
		if slices.Contains(l.peers, "raphtory") {
			err := l.withPeerOn(ctx, "raphtory", table, d.vertices(), d.rows, func(p *peer) (err error) {
				table.Notef("%s %s: algorithms.temporally_reachable_nodes", p.title, p.version)
				theirs.load = p.loadTime.Seconds()
				theirs.listings, err = p.timeSpreads(ctx, d.name, answers)
				return err
			})
			if err != nil {
				return err
			}
		}
		fromItsStarts := ours.listings[:len(theirs.listings)]
		table.Add(d.name, len(d.rows), int(reached.median()), ours.counts.median(), ours.listings.median(),
			theirs.listings.median(), theirs.listings.median()/fromItsStarts.median(), ours.load, theirs.load)
	}
	return nil
}

// spreadTimes is what one database took.
type spreadTimes struct {
	load             float64 // in seconds
	counts, listings samples
}

func (l *lab) timeSpreads(ctx context.Context, r *rig, d *dataset, answers []spread) (times spreadTimes, _ error) {
	path, err := writeCSV(l.dir, "from,to,time", len(d.rows), func(line []byte, i int) []byte {
		return strconv.AppendInt(append(d.rows[i].appendTo(line, ','), ','), int64(firstSecond+i+1), 10)
	})
	if err != nil {
		return times, err
	}
	defer func() { _ = os.Remove(path) }() // lab.close removes what is left
	from := &source{graph: "messages", path: path, vertices: len(d.vertices()), edges: len(d.targets)}
	if err := r.measureLoad(ctx, from); err != nil {
		return times, err
	}
	times.load = from.seconds

	g := r.db.Graph(from.graph)
	for _, answer := range answers {
		err := times.counts.take(func() error {
			_, err := d.count(ctx, &g.Reader, answer.query, client.Chronological())
			return err
		})
		if err != nil {
			return times, err
		}
		var visits []client.Visit
		err = times.listings.take(func() (err error) {
			visits, err = client.Collect(g.BFS(ctx, d.keys[answer.start], client.Chronological()))
			return err
		})
		if err != nil {
			return times, err
		}
		if err := answer.check(visits); err != nil {
			return times, err
		}
	}
	return times, nil
}

// timeSpreads times Raphtory from as many starts as fit in its budget, and at least one. From some starts it misses a
// few vertices, or gives them a later arrival than the earliest. That is noted. Any other wrong answer costs it its figure.
func (p *peer) timeSpreads(ctx context.Context, graph string, answers []spread) (times samples, _ error) {
	const mayMiss = 0.01 // the share of the vertices
	over := after(p.budget)
	missed, late := 0, 0
	for _, want := range answers {
		got, err := p.ask(map[string]any{"op": "spread", "start": want.start})
		if err == nil && (got.Count > want.want || float64(got.Count) < (1-mayMiss)*float64(want.want)) {
			err = want.query.check(got.Count)
		}
		if err != nil {
			p.table.Notef("%s, %s: %v", p.title, graph, err)
			return nil, ctx.Err()
		}
		times = append(times, got.Seconds*1000)
		missed += want.want - got.Count
		sum := got.ArrivalSum + got.Count - 1 // a peer's rows are counted from 0
		if got.Count == want.want && sum != want.arrivalSum {
			late++
		}
		if over() {
			break
		}
	}
	p.table.Notef("%s, %s: timed from %d of %d starts; vertices missed: %d; other answers with a late arrival: %d",
		p.title, graph, len(times), len(answers), missed, late)
	return times, nil
}
