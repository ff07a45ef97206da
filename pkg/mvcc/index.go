package mvcc

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/tidwall/btree"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// Index names the property of vertices, or of edges, that an index is on. With
// Prefix, the index is on every property whose name starts with Name.
type Index struct {
	Edges  bool
	Name   string
	Prefix bool
}

func (x Index) covers(edges bool, name string) bool {
	return x.Edges == edges && (x.Name == name || x.Prefix && strings.HasPrefix(name, x.Name))
}

// index has an entry for each version of its property, ordered by value. An entry does not say
// when its version ends, so a late event never has to find and change one. Instead, a search checks
// each candidate against the element's state at the time read. Indexes are not in checkpoints.
type index struct {
	Index
	sortKey func(value string) string
	entries *btree.BTreeG[indexEntry]
}

type indexEntry struct {
	name    nameID
	key     string // the sort key of the value
	element Edge
	time    instant.Time
}

func (a indexEntry) less(b indexEntry) bool {
	return cmp.Or(
		cmp.Compare(a.name, b.name),
		strings.Compare(a.key, b.key),
		a.element.Compare(b.element),
		cmp.Compare(a.time, b.time),
	) < 0
}

// indexes is a graph's list of indexes. The writer replaces the whole list, so readers need no lock.
type indexes struct{ atomic.Pointer[[]*index] }

func (xs *indexes) all() []*index {
	if all := xs.Load(); all != nil {
		return *all
	}
	return nil
}

func (xs *indexes) onEdges() bool {
	return slices.ContainsFunc(xs.all(), func(x *index) bool { return x.Edges })
}

func (g *Graph) index(on Index) *index {
	for _, x := range g.indexes.all() {
		if x.covers(on.Edges, on.Name) {
			return x
		}
	}
	return nil
}

// HasIndex reports whether Find can search a property.
func (g *Graph) HasIndex(on Index) bool { return g.index(on) != nil }

// Indexes lists the indexes, oldest first.
func (g *Graph) Indexes() (all []Index) {
	for _, x := range g.indexes.all() {
		all = append(all, x.Index)
	}
	return all
}

// AddIndex indexes a property's whole history, in the order of the keys that
// sortKey gives its values.
func (g *Graph) AddIndex(on Index, sortKey func(value string) string) {
	if g.HasIndex(on) {
		return
	}
	x := &index{Index: on, sortKey: sortKey, entries: btree.NewBTreeG(indexEntry.less)}
	for slot := range g.slots.Load() {
		h := g.layout.Handle(g.shard, slot)
		if !on.Edges {
			x.addHistory(&g.names, Edge{From: h, To: handle.None}, g.vertex(h).history.Load())
		} else if a := g.adjacency(h); a != nil {
			x.addEdges(g, h, a)
		}
	}
	all := append(slices.Clone(g.indexes.all()), x)
	g.indexes.Store(&all)
}

// DropIndex removes an index, if there is one.
func (g *Graph) DropIndex(on Index) {
	rest := slices.DeleteFunc(slices.Clone(g.indexes.all()), func(x *index) bool { return x.Index == on })
	g.indexes.Store(&rest)
}

func (x *index) addEdges(g *Graph, from handle.Handle, a *adjacency) {
	for i, to := range a.targets {
		e := g.edge(from, to, a.row(i))
		if h := a.history(i); h != nil {
			x.addHistory(&g.names, e, h)
		} else {
			x.addEvent(&g.names, e, g.plainAdd(a, i))
		}
	}
}

func (x *index) addEvent(n *names, e Edge, event Event) {
	for _, p := range event.Properties {
		if p.Value != "" && x.covers(e.To != handle.None, p.Name) {
			// The event's strings may share the memory of a whole batch, which an entry must not keep.
			kept := Edge{From: e.From, To: e.To, Type: n.text(n.intern(e.Type)), Key: strings.Clone(e.Key)}
			x.entries.Set(indexEntry{n.intern(p.Name), strings.Clone(x.sortKey(p.Value)), kept, event.Time})
		}
	}
}

func (x *index) addHistory(n *names, e Edge, h *history) {
	for _, t := range h.tracks().properties() {
		x.each(n, e, t.id, t.versions, x.entries.Set)
	}
}

// each calls do with the entry for each of some versions of a track, if the index covers that track.
func (x *index) each(n *names, e Edge, id trackID, versions []version, do func(indexEntry) (indexEntry, bool)) {
	if name := nameID(id - firstProperty); x.covers(e.To != handle.None, n.text(name)) {
		for _, v := range versions {
			if v.value != "" {
				do(indexEntry{name, x.sortKey(v.value), e, v.Time})
			}
		}
	}
}

func (g *Graph) indexEvent(e Edge, event Event) {
	for _, x := range g.indexes.all() {
		x.addEvent(&g.names, e, event)
	}
}

// unindex removes the entries of the versions that trimming has removed.
func (g *Graph) unindex(e Edge, whole, trimmed *history) {
	before, after := whole.tracks(), trimmed.tracks()
	for _, x := range g.indexes.all() {
		for _, t := range before.properties() {
			kept := after.track(t.id)
			gone := t.versions[:len(t.versions)-len(kept)]
			x.each(&g.names, e, t.id, gone, func(entry indexEntry) (indexEntry, bool) {
				if len(kept) > 0 && kept[0].Time == entry.time && x.sortKey(kept[0].value) == entry.key {
					return entry, false // the version that is kept shares this entry
				}
				return x.entries.Delete(entry)
			})
		}
	}
}

// Find lists the elements whose property has a sort key k with low <= k < high, in order of
// key. It finds nothing if the property has no index.
func (v View) Find(on Index, low, high string) iter.Seq[Edge] {
	return func(yield func(Edge) bool) {
		x := v.g.index(on)
		name, known := v.g.names.find(on.Name)
		if x == nil || !known {
			return
		}
		start := indexEntry{name: name, key: low, element: Edge{To: handle.None}, time: instant.Min}
		// An element has an entry for each time that it was given a value. It is checked only once.
		checked := indexEntry{element: Edge{From: handle.None}}
		x.entries.Copy().Ascend(start, func(entry indexEntry) bool {
			if entry.name != name || entry.key >= high {
				return false
			}
			if entry.time > v.t || entry.key == checked.key && entry.element == checked.element {
				return true
			}
			checked = entry
			state, _ := v.Element(entry.element)
			matches := func(p Property) bool { return p.Name == on.Name && x.sortKey(p.Value) == entry.key }
			if !slices.ContainsFunc(state, matches) {
				return true
			}
			return yield(entry.element)
		})
	}
}
