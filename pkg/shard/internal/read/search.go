package read

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// searchKind is what a search looks for.
type searchKind string

const (
	searchVertices searchKind = "vertices"
	searchEdges    searchKind = "edges"
)

// NoIndexError says that this replica has no index for any condition of a search. The leader may have one.
type NoIndexError struct {
	property string
	kind     searchKind
}

func (e *NoIndexError) Error() string {
	return fmt.Sprintf("there is no index on the property %q of %s; make one with `client index create`", e.property, e.kind)
}

// search lists the elements that meet every one of some conditions. It uses the index of the first condition that
// has one, and tests the conditions on each element that the index gives. The list is always in the order of the
// very first condition, because a stream may be resumed on a replica that has other indexes.
func (v View) search(kind searchKind, conditions ...*shardrpc.Search) (elements, error) {
	indexFor := func(s *shardrpc.Search) mvcc.Index {
		return mvcc.Index{Edges: kind == searchEdges, Name: s.GetProperty()}
	}
	i := slices.IndexFunc(conditions, func(s *shardrpc.Search) bool {
		return v.partition.Store().HasIndex(indexFor(s))
	})
	if i < 0 {
		return nil, &NoIndexError{property: conditions[0].GetProperty(), kind: kind}
	}
	indexed := conditions[i]
	found := func(yield func(mvcc.Edge, []mvcc.Property) bool) {
		for _, r := range pairs.Ranges(indexed) {
			for e := range v.graph.Find(indexFor(indexed), string(r.GetLow()), string(r.GetHigh())) {
				properties, _ := v.graph.Element(e)
				if meetsAll(properties, conditions) && !yield(e, properties) {
					return
				}
			}
		}
	}
	if i == 0 {
		return found, nil
	}
	return v.sortedBy(conditions[0].GetProperty(), found), nil
}

func meetsAll(properties []mvcc.Property, conditions []*shardrpc.Search) bool {
	encoded := encodeProperties(properties)
	for _, s := range conditions {
		if !pairs.Matches(s, pairs.KeyOf(encoded, s.GetProperty())) {
			return false
		}
	}
	return true
}

// sortedBy puts elements in the order that an index on a property would give them.
func (v View) sortedBy(property string, unsorted elements) elements {
	type keyed struct {
		key     string
		element mvcc.Edge
	}
	return func(yield func(mvcc.Edge, []mvcc.Property) bool) {
		var all []keyed
		for e, properties := range unsorted {
			all = append(all, keyed{pairs.KeyOf(encodeProperties(properties), property), e})
		}
		slices.SortFunc(all, func(a, b keyed) int {
			return cmp.Or(cmp.Compare(a.key, b.key), a.element.Compare(b.element))
		})
		for _, one := range all {
			properties, _ := v.graph.Element(one.element)
			if !yield(one.element, properties) {
				return
			}
		}
	}
}
