package model

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// Name is what the model calls a vertex of the database.
func Name(n client.Name) string {
	if n.Key == "" {
		return " " + string(n.ID) // no workload's key has a space
	}
	return string(n.Key)
}

// EdgeOf is what the model calls an edge of the database.
func EdgeOf(e client.Edge) Edge { return Edge{Name(e.From), Name(e.To), string(e.Type), string(e.Key)} }

// Gather collects an answer in the model's form. An item that comes twice is an error.
func Gather[Item any, K comparable, V any](answer iter.Seq2[Item, error], split func(Item) (K, V)) (map[K]V, error) {
	all := map[K]V{}
	for item, err := range answer {
		if err != nil {
			return nil, err
		}
		name, value := split(item)
		if _, repeated := all[name]; repeated {
			return nil, fmt.Errorf("the answer has %v twice", name)
		}
		all[name] = value
	}
	return all, nil
}

// Depths gathers the answer of a BFS.
func Depths(answer iter.Seq2[client.Visit, error]) (map[string]int, error) {
	return Gather(answer, func(v client.Visit) (string, int) { return Name(v.Name), v.Depth })
}

// Vertices gathers a list of vertices.
func Vertices(answer iter.Seq2[client.Vertex, error]) (map[string]Props, error) {
	return Gather(answer, func(v client.Vertex) (string, Props) { return Name(v.Name), v.Props })
}

// Edges gathers a list of edges.
func Edges(answer iter.Seq2[client.Edge, error]) (map[Edge]Props, error) {
	return Gather(answer, func(e client.Edge) (Edge, Props) { return EdgeOf(e), e.Props })
}

// Fetch gathers every vertex and edge of a snapshot.
func Fetch(ctx context.Context, s *client.Snapshot) (map[string]Props, map[Edge]Props, error) {
	vertices, err := Vertices(s.Vertices(ctx))
	if err != nil {
		return nil, nil, err
	}
	edges, err := Edges(s.Edges(ctx))
	return vertices, edges, err
}

// Differences describes how an answer departs from the model's, in a fixed order.
func Differences[K comparable, V any](got, want map[K]V) []string {
	var found []string
	for name, wanted := range want {
		if value, ok := got[name]; !ok {
			found = append(found, fmt.Sprintf("%q is missing", fmt.Sprint(name)))
		} else if spell(value) != spell(wanted) {
			found = append(found, fmt.Sprintf("%q has %s, not %s", fmt.Sprint(name), spell(value), spell(wanted)))
		}
	}
	for name := range got {
		if _, ok := want[name]; !ok {
			found = append(found, fmt.Sprintf("%q should not be there", fmt.Sprint(name)))
		}
	}
	slices.Sort(found)
	return found
}

// spell tells 3 from 3.0 and "3", and makes NaN equal to itself.
func spell(value any) string {
	if props, ok := value.(Props); ok {
		return "{" + literal.Pairs(props) + "}"
	}
	return fmt.Sprint(value)
}
