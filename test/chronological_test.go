package test

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/yoregraph/yoregraph/internal/app/model"
	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func TestFilteredAndChronologicalTraversal(t *testing.T) {
	t.Parallel()
	defer ok(t)
	cluster, db := start(t, testbed.Shape{Shards: 3, Replicas: 1})
	t.Run("resumption", func(t *testing.T) { testAResumedStreamKeepsItsSince(t, cluster, db.Graph("g")) })
	pair{db, db}.share(t, map[string]func(*testing.T, pair, *client.Graph, *client.Graph){
		"sparse history": randomHistory(1, 24, 4, 60), "crowded history": randomHistory(2, 6, 8, 40),
		"wide history": randomHistory(3, 500, 150, 25), "CollegeMsg": testCollegeMsg, "many pages": testChronologicalPages,
		"horizon": testWindowsAndTheHorizon, "retention": testWindowsAndARetention, "transaction": testFiltersInATransaction,
		"refusals": testRefusedFilters, "moving retention": testChronologicalUnderAMovingRetention,
	})
}

// A random history has so many times. The first are loaded, and the rest are written as transactions.
const (
	loadedTicks  = 24
	historyTicks = 36
)

// writeHistory gives a graph random adds, updates and deletes. Many share a time, but no two of one edge do.
// Vertex 0 is deleted at the last time.
func writeHistory(t *testing.T, g *client.Graph, random *rand.Rand, vertices, perTick int) (history edgeLog) {
	var loaded []client.Row
	for i := range vertices {
		loaded = append(loaded, client.Row{From: key(i), Timed: true})
	}
	last := map[loggedEdge]loggedEvent{}
	for at := client.Time(1); at < historyTicks; at++ {
		var batch client.Batch
		for range perTick {
			edge := loggedEdge{
				key(random.IntN(vertices)), key(random.IntN(vertices)),
				[]client.Type{"", "pays", "owns"}[random.IntN(3)], []client.EdgeKey{"", "", "a", "b"}[random.IntN(4)],
			}
			if len(history) > 0 && random.IntN(5) < 2 {
				edge = history[random.IntN(len(history))].loggedEdge
			}
			before := last[edge]
			if before.at == at {
				continue
			}
			amounts := []any{nil, nil, "5", float64(random.IntN(20)) / 2, int64(random.IntN(10)), int64(random.IntN(10))}
			written := client.Props{}
			if amount := amounts[random.IntN(len(amounts))]; amount != nil {
				written["amount"] = amount
			}
			event := loggedEvent{loggedEdge: edge, at: at, alive: true, props: client.Props{}}
			maps.Copy(event.props, before.props)
			maps.Copy(event.props, written)
			row := client.Row{From: edge.from, To: edge.to, Type: edge.edgeType, Key: edge.key, At: at, Timed: true}
			switch choice := random.IntN(3); {
			case before.alive && choice == 0:
				event.alive, event.props = false, nil
				row.Delete = true
				batch.DeleteEdge(edge.from, edge.to, edge.edgeType, edge.key)
			case before.alive && choice == 1 && at > loadedTicks:
				batch.UpdateEdge(edge.from, edge.to, edge.edgeType, edge.key, written)
			default:
				event.added = true
				row.Props = written
				batch.AddEdge(edge.from, edge.to, edge.edgeType, edge.key, written)
			}
			loaded = append(loaded, row)
			last[edge] = event
			history = append(history, event)
		}
		if at == loadedTicks {
			must(g.Load(t.Context(), rows(len(loaded), func(i int) client.Row { return loaded[i] })))
		} else if at > loadedTicks {
			must(g.Apply(t.Context(), &batch, client.OwnTime(at)))
		}
	}
	must(g.DeleteVertex(t.Context(), key(0), client.OwnTime(historyTicks)))
	for edge := range last {
		if edge.from == key(0) || edge.to == key(0) {
			history = append(history, loggedEvent{loggedEdge: edge, at: historyTicks})
		}
	}
	return history
}

func randomWalk(random *rand.Rand) walkSpec {
	w := walkSpec{
		at: client.Time(min(historyTicks, 15+random.IntN(30))), since: beforeAll, until: afterAll,
		direction: []client.Direction{client.Out, client.Out, client.In, client.Both}[random.IntN(4)],
		types:     [][]client.Type{nil, nil, nil, {"pays"}, {"", "owns", "unheard of"}}[random.IntN(5)],
		radius:    []int{0, 1, 2, 3, noRadius, noRadius, noRadius}[random.IntN(7)],
	}
	if random.IntN(2) == 0 {
		w.since = client.Time(random.IntN(18))
	}
	if random.IntN(3) == 0 {
		w.until = client.Time(17 + random.IntN(25))
	}
	for range random.IntN(4) - 1 {
		operator := []string{"=", "<", "<=", ">", ">=", ">", ">="}[random.IntN(7)]
		w.where = append(w.where, amountTest{operator, float64(random.IntN(7))})
	}
	return w
}

func randomHistory(seed uint64, vertices, perTick, reads int) func(*testing.T, pair, *client.Graph, *client.Graph) {
	return func(t *testing.T, _ pair, writer, reader *client.Graph) {
		random := rand.New(rand.NewPCG(seed, 0))
		history := writeHistory(t, writer, random, vertices, perTick)
		vertex := func() client.Key { return key(1 + random.IntN(vertices-1)) }
		for i := range reads {
			w := randomWalk(random)
			s := reader.At(w.at)
			if i%5 == 0 {
				s = reader.With(client.Eventual).At(w.at)
			}
			starts := []client.Key{vertex(), vertex()}[:1+random.IntN(2)]
			algorithm := algorithms[i%len(algorithms)]
			if algorithm == client.Naive && vertices > 100 {
				algorithm = client.Batched
			}
			compareFiltered(t, s, history, w, starts, vertex(), algorithm)
			compareChronological(t, s, history, w, starts, algorithm, i%3 == 0)
			compareEarliestPath(t, s, history, w, starts[0], vertex())
		}

		whole := walkSpec{at: historyTicks, since: beforeAll, until: afterAll, direction: client.Both, radius: noRadius}
		if _, reached := history.sweep(whole, key(1))[key(0)]; !reached {
			t.Fatal("the deleted vertex is out of reach; choose another seed")
		}
		compareChronological(t, reader.At(historyTicks), history, whole, []client.Key{key(1)}, client.Auto, true)
		compareEarliestPath(t, reader.At(historyTicks), history, whole, key(1), key(0))
		fails(t, errorOf(reader.Count(t.Context(), key(0), client.Chronological())), client.ErrVertexNotFound, `"0"`)
		unreached := errorOf(reader.Path(t.Context(), key(1), key(0), client.Chronological(), client.Radius(0)))
		fails(t, unreached, client.ErrVertexNotFound, `"0"`)
	}
}

func edgeSet(edges []client.Edge) map[loggedEdge]bool {
	set := map[loggedEdge]bool{}
	for _, e := range edges {
		set[loggedEdgeOf(e)] = true
	}
	return set
}

// compareFiltered compares each read that is not chronological with the model.
func compareFiltered(
	t *testing.T, s *client.Snapshot, history edgeLog, w walkSpec, starts []client.Key, target client.Key, algorithm client.Algorithm,
) {
	ctx, refs := t.Context(), client.List(starts...)
	what := fmt.Sprintf("from %v with %+v", starts, w)
	depths := history.depths(w, starts...)
	same(t, algorithm.String()+" "+what, must(model.Depths(s.BFS(ctx, refs, w.options(algorithm)...))), depths)

	among := history.edges(w)
	maps.DeleteFunc(among, func(e loggedEdge, _ bool) bool {
		_, from := depths[string(e.from)]
		_, to := depths[string(e.to)]
		return !from || !to
	})
	same(t, "the edges of a BFS "+what, edgeSet(must(s.Traverse(ctx, refs, w.options(client.WithEdges())...)).Edges), among)

	adjacent := history.edges(w)
	maps.DeleteFunc(adjacent, func(e loggedEdge, _ bool) bool {
		return !slices.ContainsFunc(w.steps(e), func(step [2]client.Key) bool { return slices.Contains(starts, step[0]) })
	})
	same(t, "the neighbors "+what, edgeSet(must(client.Collect(s.Neighbors(ctx, refs, w.options()...)))), adjacent)
	equal(t, "the degree "+what, must(s.Degree(ctx, refs, w.options()...)).Count, len(adjacent))

	length := 0
	if depth, reached := history.depths(w, starts[0])[string(target)]; reached {
		length = depth + 1
	}
	equal(t, fmt.Sprint("the path to ", target, " ", what), len(must(s.Path(ctx, starts[0], target, w.options()...)).Vertices), length)

	earlier := w
	earlier.at -= 8
	before := history.depths(earlier, starts...)
	for change, err := range s.ReachDiff(ctx, earlier.at, refs, w.options()...) {
		check(err)
		if change.Kind == client.Added {
			before[string(change.Vertex.Key)] = 0
		} else {
			delete(before, string(change.Vertex.Key))
		}
	}
	equal(t, "the diffed reach "+what, fmt.Sprint(slices.Sorted(maps.Keys(before))), fmt.Sprint(slices.Sorted(maps.Keys(depths))))
}

func timedVisitOf(v client.Visit) timedVisit {
	return timedVisit{depth: v.Depth, arrived: *cmp.Or(v.Arrived, new(beforeAll))}
}

// compareChronological compares a BFS with the model. Without properties, the answer comes as columns.
func compareChronological(
	t *testing.T, s *client.Snapshot, history edgeLog, w walkSpec, starts []client.Key, algorithm client.Algorithm, withProps bool,
) {
	ctx, refs := t.Context(), client.List(starts...)
	what := fmt.Sprintf("from %v with %+v", starts, w)
	want := history.sweep(w, starts...)
	var levels []int
	for vertex, visit := range want {
		want[vertex] = timedVisit{depth: visit.depth, arrived: visit.arrived}
		levels = append(levels, make([]int, max(0, visit.depth+1-len(levels)))...)
		levels[visit.depth]++
	}
	options := w.options(client.Chronological(), algorithm)
	if withProps {
		options = append(options, client.WithProps())
	}
	visits := must(client.Collect(s.BFS(ctx, refs, options...)))
	got := map[client.Key]timedVisit{}
	for _, v := range visits {
		got[v.Key] = timedVisitOf(v)
	}
	same(t, "the chronological BFS "+what, got, want)

	counted := must(s.Count(ctx, refs, w.options(client.Chronological(), client.Explain())...))
	equal(t, "the count and levels "+what, fmt.Sprint(counted.Count, counted.Explanation.Levels), fmt.Sprint(len(visits), levels))
	const limit = 3
	nearest := must(s.Traverse(ctx, refs, w.options(client.Chronological(), client.Limit(limit))...))
	equal(t, "the cut "+what, fmt.Sprint(len(nearest.Visits), nearest.Truncated), fmt.Sprint(min(limit, len(want)), len(want) > limit))
	for i, v := range nearest.Visits {
		equal(t, "a visit within the limit "+what, fmt.Sprint(v.Depth, timedVisitOf(v)), fmt.Sprint(visits[i].Depth, want[v.Key]))
	}
}

func compareEarliestPath(t *testing.T, s *client.Snapshot, history edgeLog, w walkSpec, from, to client.Key) {
	what := fmt.Sprintf("the chronological path from %s to %s with %+v", from, to, w)
	want, reached := history.sweep(w, from)[to]
	path := must(s.Path(t.Context(), from, to, w.options(client.Chronological())...))
	equal(t, "whether there is "+what, len(path.Vertices) > 0, reached)
	if !reached {
		return
	}
	check(history.checkPath(w, path))
	arrived := w.since
	if len(path.Hops) > 0 {
		arrived = path.Hops[len(path.Hops)-1].At
	}
	got := fmt.Sprint(path.Vertices[0].Key, " ", path.Vertices[len(path.Hops)].Key, " ", arrived, len(path.Hops))
	equal(t, what, got, fmt.Sprint(from, " ", to, " ", want.arrived, want.hopsOfArrival))
}

func testCollegeMsg(t *testing.T, _ pair, g, _ *client.Graph) {
	file := must(os.Open(dataFile(t, "CollegeMsg.txt.gz")))
	defer func() { _ = file.Close() }()
	var history edgeLog
	for lines := bufio.NewScanner(must(gzip.NewReader(file))); lines.Scan(); {
		message := loggedEvent{added: true, alive: true}
		must(fmt.Sscanf(lines.Text(), "%s %s %d", &message.from, &message.to, &message.at))
		message.at *= client.Time(time.Second)
		history = append(history, message)
	}
	equal(t, "the messages", len(history), 59_835)
	slices.SortStableFunc(history, func(a, b loggedEvent) int { return cmp.Compare(a.at, b.at) })
	must(g.Load(t.Context(), rows(len(history), func(i int) client.Row {
		return client.Row{From: history[i].from, To: history[i].to, At: history[i].at, Timed: true}
	})))

	end := history[len(history)-1].at
	for _, w := range []walkSpec{
		{at: end, since: beforeAll, until: afterAll, direction: client.Out, radius: noRadius},
		{at: end, since: history[30_000].at, until: afterAll, direction: client.Out, radius: 3},
		{at: history[40_000].at, since: history[20_000].at, until: afterAll, direction: client.In, radius: noRadius},
		{at: end, since: history[50_000].at, until: history[55_000].at, direction: client.Both, radius: noRadius},
	} {
		const start = client.Key("9")
		compareChronological(t, g.At(w.at), history, w, []client.Key{start}, client.Auto, false)
		compareEarliestPath(t, g.At(w.at), history, w, start, "1283")
		same(t, "a BFS in the window", must(model.Depths(g.At(w.at).BFS(t.Context(), start, w.options()...))), history.depths(w, start))
	}
}

// testChronologicalPages has a level that is larger than a shard's message, and an answer of several pages.
func testChronologicalPages(t *testing.T, _ pair, g, _ *client.Graph) {
	large(t)
	const leaves = 40_000
	must(g.Load(t.Context(), rows(leaves, func(i int) client.Row {
		return client.Row{From: "hub", To: key(i), At: client.Time(i), Timed: true}
	})))
	visits := must(client.Collect(g.BFS(t.Context(), client.Key("hub"), client.Chronological())))
	equal(t, "the count", len(visits), 1+leaves)
	equal(t, "the start's arrival", visits[0].Arrived, nil)
	for _, v := range visits[1:] {
		equal(t, "the leaf that arrived at that time", key(int(*v.Arrived)), v.Key)
	}
}

// timedChain has an edge from each vertex i to the next, at the time of i+1 hours.
func timedChain(t *testing.T, g *client.Graph, n int) {
	must(g.Load(t.Context(), rows(n, func(i int) client.Row {
		return client.Row{From: key(i), To: key(i + 1), At: hours(i + 1), Timed: true}
	})))
}

func hours(n int) client.Time { return client.Time(n) * client.Time(time.Hour) }

func testWindowsAndTheHorizon(t *testing.T, _ pair, g, _ *client.Graph) {
	ctx := t.Context()
	timedChain(t, g, 10)
	equal(t, "the since of a whole past", must(g.Count(ctx, key(0), client.Chronological())).Since, nil)
	check(g.ForgetBefore(ctx, hours(4)))
	checkForgotten(t, g, hours(4))
}

func testWindowsAndARetention(t *testing.T, p pair, g, _ *client.Graph) {
	ctx := t.Context()
	must(p.a.CreateGraph(ctx, g.Name(), client.EventTimed(), client.Retention(100*time.Hour)))
	timedChain(t, g, 10)
	equal(t, "the since while nothing is forgotten", must(g.Count(ctx, key(0), client.Chronological())).Since, nil)
	equal(t, "until alone while nothing is forgotten", must(g.Count(ctx, key(0), client.Until(hours(3)))).Count, 4)
	check(g.SetRetention(ctx, 6*time.Hour))
	check(testbed.Await(ctx, "every shard to forget", func() bool {
		for i := range 10 {
			if errorOf(g.Degree(ctx, key(i), client.Since(hours(4)-1))) == nil {
				return false
			}
		}
		return true
	}))
	checkForgotten(t, g, hours(4))
}

// The oldest readable time follows the wall clock, so it has moved on by the time that each level is read.
func testChronologicalUnderAMovingRetention(t *testing.T, p pair, g, _ *client.Graph) {
	ctx := t.Context()
	must(p.a.CreateGraph(ctx, g.Name()))
	began := client.TimeOf(time.Now())
	must(g.AddEdge(ctx, key(0), client.Key("long ago"), client.OwnTime(began-hours(2)), client.Backfill()))
	for i := range 3 {
		must(g.AddEdge(ctx, key(i), key(i+1)))
	}
	check(g.SetRetention(ctx, time.Hour))
	got := must(g.Count(ctx, key(0), client.Chronological()))
	equal(t, "the count", got.Count, 4)
	equal(t, "whether it began an hour ago", began-hours(1) < *got.Since && *got.Since < began, true)
	fails(t, errorOf(g.Count(ctx, key(0), client.Chronological(), client.Since(*got.Since))), client.ErrTooOld, "oldest readable")
}

// checkForgotten reads a timedChain of 10 edges, whose oldest readable time is that of the edge to vertex 4.
func checkForgotten(t *testing.T, g *client.Graph, oldest client.Time) {
	ctx := t.Context()
	for _, tooOld := range []client.ReadOption{client.Since(oldest - 1), client.Until(hours(9))} {
		for _, algorithm := range algorithms {
			fails(t, errorOf(g.Count(ctx, key(0), tooOld, algorithm)), client.ErrTooOld, oldest.String())
		}
		fails(t, errorOf(g.Path(ctx, key(0), key(9), tooOld)), client.ErrTooOld, oldest.String())
		fails(t, errorOf(g.Degree(ctx, key(0), tooOld)), client.ErrTooOld, oldest.String())
		fails(t, errorOf(client.Collect(g.Neighbors(ctx, key(1), client.In, tooOld))), client.ErrTooOld, oldest.String())
	}
	for _, tooOld := range []client.ReadOption{client.Since(oldest - 1), client.Until(oldest - 1)} {
		fails(t, errorOf(g.Count(ctx, key(6), client.Chronological(), tooOld)), client.ErrTooOld, oldest.String())
		fails(t, errorOf(g.Path(ctx, key(6), key(7), client.Chronological(), tooOld)), client.ErrTooOld, oldest.String())
	}
	equal(t, "a window from the oldest time", must(g.Count(ctx, key(4), client.Since(oldest), client.Until(hours(7)))).Count, 4)

	for start, count := range map[int]int{3: 1, 4: 7} {
		got := must(g.Traverse(ctx, key(start), client.Chronological()))
		equal(t, "the reach and its since", fmt.Sprint(got.Count, got.Since, got.Visits[0].Arrived), fmt.Sprint(count, oldest, oldest))
	}
	path := must(g.Path(ctx, key(4), key(6), client.Chronological()))
	equal(t, "the path and its since", fmt.Sprint(len(path.Hops), path.Since), fmt.Sprint(2, oldest))
}

// If the stream went on from the new oldest readable time, it would be partly one answer and partly another.
func testAResumedStreamKeepsItsSince(t *testing.T, cluster *testbed.Cluster, direct *client.Graph) {
	defer ok(t)
	ctx := t.Context()
	loadPadded(ctx, direct)
	check(direct.ForgetBefore(ctx, 600))
	g, proxy := severable(t, cluster)
	finish := begun(t, resumableStreams(ctx, must(g.Now(ctx)))["chronological bfs"])
	proxy.Sever()
	check(direct.ForgetBefore(ctx, 700))
	fails(t, errorOf(finish()), client.ErrTooOld, client.Time(700).String())
}

func testFiltersInATransaction(t *testing.T, _ pair, g, _ *client.Graph) {
	ctx := t.Context()
	const hub = client.Key("hub")
	add := func(to client.Key, amount int) client.Time {
		return must(g.AddEdge(ctx, hub, to, client.Props{"amount": amount}))
	}
	add("old", 9)
	add("updated", 9)
	since := add("repeated", 9)
	add("raised", 1)
	add("lowered", 9)
	add("small", 1)
	until := add("kept", 9)

	tx := must(g.Begin(ctx))
	equal(t, "a chronological count before any write", must(tx.Count(ctx, hub, client.Chronological(), client.Since(since))).Count, 5)
	check(tx.UpdateEdge(ctx, hub, client.Key("raised"), client.Props{"amount": 9}))
	check(tx.UpdateEdge(ctx, hub, client.Key("lowered"), client.Props{"amount": 1}))
	check(tx.UpdateEdge(ctx, hub, client.Key("updated"), client.Props{"note": "no add"}))
	check(tx.AddEdge(ctx, hub, client.Key("repeated")))
	check(tx.AddEdge(ctx, hub, client.Key("new"), client.Props{"amount": 9}))
	check(tx.AddEdge(ctx, hub, client.Key("new and small"), client.Props{"amount": 1}))
	big := client.Where("amount", ">", 5)
	for want, options := range map[string][]client.ReadOption{
		"[kept new old raised repeated updated]":                 {big},
		"[kept new raised repeated]":                             {big, client.Since(since)},
		"[kept raised]":                                          {big, client.Since(since), client.Until(until)},
		"[kept lowered new new and small raised repeated small]": {client.Since(since)},
	} {
		depths := must(model.Depths(tx.BFS(ctx, hub, options...)))
		delete(depths, string(hub))
		equal(t, "the reach", fmt.Sprint(slices.Sorted(maps.Keys(depths))), want)
		equal(t, "the neighbors of "+want, len(must(client.Collect(tx.Neighbors(ctx, hub, options...)))), len(depths))
	}
	fails(t, errorOf(tx.Count(ctx, hub, client.Chronological())), client.ErrInvalid, "chronological BFS cannot see a transaction's")
}

func testRefusedFilters(t *testing.T, _ pair, g, _ *client.Graph) {
	ctx := t.Context()
	timedChain(t, g, 2)
	for mentions, options := range map[string][]client.ReadOption{
		"put the earlier time first":   {client.Since(2), client.Until(1)},
		"since: the year":              {client.Since(beforeAll)},
		`no operator "!="`:             {client.Where("n", "!=", 1)},
		"compared with null":           {client.Where("n", "=", nil)},
		"property name cannot be":      {client.Where("", "=", 1)},
		"over the limit of 64":         slices.Repeat([]client.ReadOption{client.Where("n", ">", 1)}, 65),
		"ask for a chronological path": {client.Chronological(), client.WithEdges()},
	} {
		fails(t, errorOf(g.Traverse(ctx, key(0), options...)), client.ErrInvalid, mentions)
	}
	fails(t, errorOf(g.Degree(ctx, key(0), client.Chronological())), client.ErrInvalid, "only a BFS or a path")
	fails(t, errorOf(client.Collect(g.Diff(ctx, 0, client.Where("n", ">", 1)))), client.ErrInvalid, "give a start")
}
