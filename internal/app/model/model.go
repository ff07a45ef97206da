// Package model is a graph with a history, written as plainly as possible and
// sharing no code with the database, so that it can judge the database's answers.
package model

import (
	"maps"
	"slices"
)

// Edge names an edge.
type Edge struct{ From, To, Type, Key string }

// Props is an element's properties.
type Props = map[string]any

// Graph is a graph and its past. Each change is made at Time, which the caller must only raise.
type Graph struct {
	Time     int64
	vertices map[string]timeline
	edges    map[Edge]timeline
	out, in  map[string][]Edge
}

// timeline is an element's states, oldest first.
type timeline []state

type state struct {
	since int64
	props Props // nil while the element does not exist
}

func (l timeline) at(t int64) Props {
	for _, s := range slices.Backward(l) {
		if s.since <= t {
			return s.props
		}
	}
	return nil
}

func (l timeline) merged(t int64, changes Props) timeline {
	next := Props{}
	maps.Copy(next, l.at(t))
	maps.Copy(next, changes)
	maps.DeleteFunc(next, func(_ string, value any) bool { return value == nil })
	return append(l, state{t, next})
}

// New returns an empty graph.
func New() *Graph {
	return &Graph{vertices: map[string]timeline{}, edges: map[Edge]timeline{}, out: map[string][]Edge{}, in: map[string][]Edge{}}
}

// AddVertex creates a vertex or merges into it.
func (g *Graph) AddVertex(v string, props Props) {
	if len(props) > 0 || g.vertices[v].at(g.Time) == nil {
		g.vertices[v] = g.vertices[v].merged(g.Time, props)
	}
}

// AddEdge creates an edge and its ends, or merges into it.
func (g *Graph) AddEdge(e Edge, props Props) {
	g.AddVertex(e.From, nil)
	g.AddVertex(e.To, nil)
	if g.edges[e] == nil {
		g.out[e.From], g.in[e.To] = append(g.out[e.From], e), append(g.in[e.To], e)
	}
	g.edges[e] = g.edges[e].merged(g.Time, props)
}

// DeleteEdge ends an edge, and reports whether it existed.
func (g *Graph) DeleteEdge(e Edge) bool {
	if g.edges[e].at(g.Time) == nil {
		return false
	}
	g.edges[e] = append(g.edges[e], state{since: g.Time})
	return true
}

// DeleteVertex ends a vertex and its edges, and reports whether it existed.
func (g *Graph) DeleteVertex(v string) bool {
	if g.vertices[v].at(g.Time) == nil {
		return false
	}
	for _, e := range slices.Concat(g.out[v], g.in[v]) {
		g.DeleteEdge(e)
	}
	g.vertices[v] = append(g.vertices[v], state{since: g.Time})
	return true
}

// View is a graph at one time.
type View struct {
	g *Graph
	t int64
}

// At returns the view at t.
func (g *Graph) At(t int64) View { return View{g, t} }

// Vertex returns a vertex's properties, which are nil only if it does not exist.
func (v View) Vertex(vertex string) Props { return v.g.vertices[vertex].at(v.t) }

// Edge returns an edge's properties, which are nil only if it does not exist.
func (v View) Edge(e Edge) Props { return v.g.edges[e].at(v.t) }

// Vertices returns every vertex.
func (v View) Vertices() map[string]Props { return existing(v.g.vertices, v.t) }

// Edges returns every edge.
func (v View) Edges() map[Edge]Props { return existing(v.g.edges, v.t) }

func existing[K comparable](all map[K]timeline, t int64) map[K]Props {
	found := map[K]Props{}
	for name, l := range all {
		if props := l.at(t); props != nil {
			found[name] = props
		}
	}
	return found
}

// Walk says which edges a traversal follows. The zero value follows all, forwards.
type Walk struct {
	Backwards, Both bool
	Types           []string // none means all
}

// Touching returns the edges that a walk may take from a vertex.
func (v View) Touching(vertex string, w Walk) map[Edge]Props {
	candidates := v.g.out[vertex]
	if w.Both {
		candidates = slices.Concat(candidates, v.g.in[vertex])
	} else if w.Backwards {
		candidates = v.g.in[vertex]
	}
	found := map[Edge]Props{}
	for _, e := range candidates {
		if props := v.Edge(e); props != nil && (len(w.Types) == 0 || slices.Contains(w.Types, e.Type)) {
			found[e] = props
		}
	}
	return found
}

// BFS returns the depth of each vertex within the radius, or nil if a start does
// not exist. A negative radius is no limit.
func (v View) BFS(radius int, w Walk, starts ...string) map[string]int {
	depths := map[string]int{}
	for _, start := range starts {
		if v.Vertex(start) == nil {
			return nil
		}
		depths[start] = 0
	}
	queue := slices.Clone(starts)
	for len(queue) > 0 {
		vertex := queue[0]
		queue = queue[1:]
		if depths[vertex] == radius {
			break
		}
		for e := range v.Touching(vertex, w) {
			for _, next := range []string{e.From, e.To} {
				if _, seen := depths[next]; !seen {
					depths[next] = depths[vertex] + 1
					queue = append(queue, next)
				}
			}
		}
	}
	return depths
}
