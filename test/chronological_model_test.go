package test

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/yoregraph/yoregraph/pkg/client"
)

// This file is a plain model of filtered and chronological traversals. It shares no code with the servers, and its
// chronological search is another algorithm: one sweep over the adds, in order of time.

const (
	beforeAll = client.Time(math.MinInt64)
	afterAll  = client.Time(math.MaxInt64)
	noRadius  = math.MaxInt32
)

type loggedEdge struct {
	from, to client.Key
	edgeType client.Type
	key      client.EdgeKey
}

func loggedEdgeOf(e client.Edge) loggedEdge { return loggedEdge{e.From.Key, e.To.Key, e.Type, e.Key} }

// loggedEvent is an add, an update or a delete of an edge, with the properties that it left.
type loggedEvent struct {
	loggedEdge
	at           client.Time
	added, alive bool
	props        client.Props
}

// edgeLog is a graph's events, in order of time.
type edgeLog []loggedEvent

// walkSpec is the options of one read.
type walkSpec struct {
	at, since, until client.Time
	direction        client.Direction
	types            []client.Type
	where            []amountTest
	radius           int
}

type amountTest struct {
	operator string
	value    float64
}

func (w walkSpec) options(more ...client.ReadOption) []client.ReadOption {
	options := append([]client.ReadOption{w.direction, client.Radius(w.radius)}, more...)
	if w.since != beforeAll {
		options = append(options, client.Since(w.since))
	}
	if w.until != afterAll {
		options = append(options, client.Until(w.until))
	}
	for _, edgeType := range w.types {
		options = append(options, edgeType)
	}
	for _, test := range w.where {
		options = append(options, client.Where("amount", test.operator, test.value))
	}
	return options
}

// passes tests an event's type and properties.
func (w walkSpec) passes(e loggedEvent) bool {
	amount := math.NaN() // which fails every comparison
	switch value := e.props["amount"].(type) {
	case int64:
		amount = float64(value)
	case float64:
		amount = value
	}
	for _, test := range w.where {
		v := test.value
		if !map[string]bool{"=": amount == v, "<": amount < v, "<=": amount <= v, ">": amount > v, ">=": amount >= v}[test.operator] {
			return false
		}
	}
	return len(w.types) == 0 || slices.Contains(w.types, e.edgeType)
}

func (w walkSpec) addsWithin(e loggedEvent) bool {
	return e.added && w.since < e.at && e.at <= min(w.at, w.until)
}

// steps lists the ways in which the walk may cross an edge, each as its two ends.
func (w walkSpec) steps(e loggedEdge) [][2]client.Key {
	both := [][2]client.Key{{e.from, e.to}, {e.to, e.from}}
	switch w.direction {
	case client.Out:
		return both[:1]
	case client.In:
		return both[1:]
	default:
		return both
	}
}

// edges returns the edges that a walk which is not chronological may follow.
func (l edgeLog) edges(w walkSpec) map[loggedEdge]bool {
	last := map[loggedEdge]loggedEvent{}
	inWindow := map[loggedEdge]bool{}
	for _, e := range l {
		if e.at <= w.at {
			last[e.loggedEdge] = e
			inWindow[e.loggedEdge] = inWindow[e.loggedEdge] || w.addsWithin(e)
		}
	}
	maps.DeleteFunc(inWindow, func(e loggedEdge, within bool) bool { return !within || !last[e].alive || !w.passes(last[e]) })
	return inWindow
}

// depths is a BFS that is not chronological.
func (l edgeLog) depths(w walkSpec, starts ...client.Key) map[string]int {
	depths := map[string]int{}
	for _, start := range starts {
		depths[string(start)] = 0
	}
	edges := l.edges(w)
	for depth, known := 1, 0; depth <= w.radius && len(depths) > known; depth++ {
		known = len(depths)
		for e := range edges {
			for _, step := range w.steps(e) {
				d, reached := depths[string(step[0])]
				if _, seen := depths[string(step[1])]; reached && d == depth-1 && !seen {
					depths[string(step[1])] = depth
				}
			}
		}
	}
	return depths
}

// timedVisit is what chronological paths do at one vertex.
type timedVisit struct {
	depth         int
	arrived       client.Time
	hopsOfArrival int // the fewest of the paths that arrive first
}

// sweep is a chronological BFS. As time passes, it keeps the fewest hops by which each vertex has been reached so far.
func (l edgeLog) sweep(w walkSpec, starts ...client.Key) map[client.Key]timedVisit {
	visits := map[client.Key]timedVisit{}
	for _, start := range starts {
		visits[start] = timedVisit{arrived: w.since}
	}
	for len(l) > 0 {
		now := l[0].at
		reached := map[client.Key]int{} // those who arrive now cannot leave yet
		for ; len(l) > 0 && l[0].at == now; l = l[1:] {
			if !w.addsWithin(l[0]) || !w.passes(l[0]) {
				continue
			}
			for _, step := range w.steps(l[0].loggedEdge) {
				if from, there := visits[step[0]]; there && from.depth < w.radius {
					reached[step[1]] = min(cmp.Or(reached[step[1]], noRadius), from.depth+1)
				}
			}
		}
		for vertex, hops := range reached {
			visit, known := visits[vertex]
			if !known {
				visit = timedVisit{depth: hops, arrived: now, hopsOfArrival: hops}
			}
			visit.depth = min(visit.depth, hops)
			visits[vertex] = visit
		}
	}
	return visits
}

// checkPath fails unless each hop of a path is an add that the walk may follow, later than the hop before.
func (l edgeLog) checkPath(w walkSpec, path client.Path) error {
	if len(path.Hops) != len(path.Vertices)-1 {
		return fmt.Errorf("the path %v has %d hops", path.Vertices, len(path.Hops))
	}
	for i, hop := range path.Hops {
		edge := loggedEdgeOf(hop.Edge)
		isAdd := func(e loggedEvent) bool {
			return e.loggedEdge == edge && e.at == hop.At && w.addsWithin(e) && w.passes(e) && maps.Equal(e.props, hop.Props)
		}
		joins := slices.Contains(w.steps(edge), [2]client.Key{path.Vertices[i].Key, path.Vertices[i+1].Key})
		if !joins || !slices.ContainsFunc(l, isAdd) {
			return fmt.Errorf("hop %d of the path %v cannot be %+v", i, path.Vertices, hop)
		}
		w.since = hop.At
	}
	return nil
}
