// Package export writes graphs in formats that other programs read. Users' text
// stays text in each, and all but DOT can be loaded again unchanged.
package export

import (
	"bufio"
	"context"
	"iter"

	"github.com/yoregraph/yoregraph/internal/contract/edgecolumns"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/pkg/client"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Graph is what to export. Each list may be gone through more than once.
type Graph struct {
	Vertices iter.Seq2[client.Vertex, error]
	Edges    iter.Seq2[client.Edge, error]
	// EdgeColumns has the same edges as Edges.
	EdgeColumns iter.Seq2[*rpc.EdgeColumns, error]
}

// Whole is all of a snapshot, whose client must have the option client.TemporalValues.
func Whole(ctx context.Context, s *client.Snapshot) Graph {
	return Graph{Vertices: s.Vertices(ctx), Edges: s.Edges(ctx), EdgeColumns: s.EdgeColumns(ctx)}
}

// Traversed is what a traversal found. It must have asked for properties and edges.
func Traversed(t client.Traversal) Graph {
	return Graph{
		Vertices: listed(t.Visits, func(v client.Visit) client.Vertex {
			return client.Vertex{Name: v.Name, Labels: v.Labels, Props: v.Props}
		}),
		Edges:       listed(t.Edges, func(e client.Edge) client.Edge { return e }),
		EdgeColumns: asColumns(t.Edges),
	}
}

func asColumns(all []client.Edge) iter.Seq2[*rpc.EdgeColumns, error] {
	return func(yield func(*rpc.EdgeColumns, error) bool) {
		for edges := all; len(edges) > 0; {
			var page edgecolumns.Builder
			for ; len(edges) > 0 && !page.Full(); edges = edges[1:] {
				e := edges[0]
				page.Add(string(e.Type), string(e.Key))
				page.SetEnds(keyOf(e.From), keyOf(e.To))
				for name, value := range e.Props {
					stored, err := props.AppendValue(nil, name, value)
					if err != nil {
						yield(nil, err)
						return
					}
					page.SetProperty(name, string(stored))
				}
			}
			if !yield(page.Finish(), nil) {
				return
			}
		}
	}
}

func listed[From, To any](list []From, convert func(From) To) iter.Seq2[To, error] {
	return func(yield func(To, error) bool) {
		for _, item := range list {
			if !yield(convert(item), nil) {
				return
			}
		}
	}
}

// Format writes a graph. The writer keeps its first error for the caller's Flush.
type Format func(w *bufio.Writer, g Graph) error

// Formats are the formats by name, which is also their usual extension.
var Formats = map[string]Format{"csv": edgesCSV, "jsonl": jsonLines, "graphml": graphML, "dot": dot}

func forEach[T any](items iter.Seq2[T, error], use func(T)) error {
	for item, err := range items {
		if err != nil {
			return err
		}
		use(item)
	}
	return nil
}

// keyOf returns a vertex's key, or its ID if it has none.
func keyOf(n client.Name) string {
	if n.Key == "" {
		return string(n.ID)
	}
	return string(n.Key)
}

// edgeKeyName is what every format calls an edge's key. Plainer names, such as key, are those of properties.
const edgeKeyName = ":EDGE_KEY"

func anys(texts []string) []any {
	list := make([]any, len(texts))
	for i, text := range texts {
		list[i] = text
	}
	return list
}
