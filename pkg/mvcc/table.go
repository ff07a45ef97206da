package mvcc

import (
	"iter"
	"strings"
	"sync"
	"sync/atomic"
)

const pageSize = 512

// table is an array that grows by pages. Its elements never move, so readers
// can hold them while the writer adds more.
type table[T any] struct {
	pages atomic.Pointer[[]atomic.Pointer[[pageSize]T]]
}

// get returns element i, or nil if its page has not been made.
func (t *table[T]) get(i uint32) *T {
	pages := t.pages.Load()
	if pages == nil || int(i/pageSize) >= len(*pages) {
		return nil
	}
	if page := (*pages)[i/pageSize].Load(); page != nil {
		return &page[i%pageSize]
	}
	return nil
}

// ensure returns element i, and makes its page if need be. Only the writer calls it.
func (t *table[T]) ensure(i uint32) *T {
	if element := t.get(i); element != nil {
		return element
	}
	pages := t.pages.Load()
	if pages == nil {
		pages = new([]atomic.Pointer[[pageSize]T])
	}
	if n := int(i/pageSize) + 1; n > len(*pages) {
		longer := copyPointers(*pages, n+n/2)
		pages = &longer
		t.pages.Store(pages)
	}
	page := new([pageSize]T)
	(*pages)[i/pageSize].Store(page)
	return &page[i%pageSize]
}

// pointers is a table of immutable values. The writer changes one by storing a pointer to a new value.
type pointers[T any] struct {
	table[atomic.Pointer[T]]
}

func (p *pointers[T]) load(i uint32) *T {
	if element := p.get(i); element != nil {
		return element.Load()
	}
	return nil
}

// all yields each value that is set, with its index.
func (p *pointers[T]) all() iter.Seq2[uint32, *T] {
	return func(yield func(uint32, *T) bool) {
		pages := p.pages.Load()
		for n := 0; pages != nil && n < len(*pages); n++ {
			page := (*pages)[n].Load()
			for i := 0; page != nil && i < pageSize; i++ {
				if value := page[i].Load(); value != nil && !yield(uint32(n*pageSize+i), value) {
					return
				}
			}
		}
	}
}

func copyPointers[T any](from []atomic.Pointer[T], length int) []atomic.Pointer[T] {
	to := make([]atomic.Pointer[T], length)
	for i := range min(len(from), length) {
		if p := from[i].Load(); p != nil {
			to[i].Store(p)
		}
	}
	return to
}

// push appends like append, but leaves less room to spare: most of a graph's
// memory is in slices that grow this way.
func push[T any](s []T, values ...T) []T {
	return append(reserve(s, len(values)), values...)
}

// reserve makes room for n more elements.
func reserve[T any](s []T, n int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	size := max(len(s)+n, len(s)+len(s)/4+1)
	// Appending to nil rounds the capacity up to what the allocator hands out anyway.
	grown := append([]T(nil), make([]T, size)...)
	return grown[:copy(grown, s)]
}

// nameID stands for an edge type or a property name. Zero is the empty name.
type nameID uint32

// names interns edge types and property names.
type names struct {
	ids   sync.Map // string to nameID
	texts table[string]
	count atomic.Uint32 // the greatest ID given

	// A load names the same few in every row, so the writer looks here first.
	recent [32]struct {
		text string
		id   nameID
	}
}

func (n *names) find(text string) (nameID, bool) {
	if text == "" {
		return 0, true
	}
	id, ok := n.ids.Load(text)
	if !ok {
		return 0, false
	}
	return id.(nameID), true
}

// intern returns the ID of a name, and assigns one if it has none. Only the writer calls it.
func (n *names) intern(text string) nameID {
	if text == "" {
		return 0
	}
	recent := &n.recent[(len(text)+3*int(text[0])+7*int(text[len(text)-1]))%len(n.recent)]
	if recent.text == text {
		return recent.id
	}
	id, ok := n.find(text)
	if !ok {
		id = nameID(n.count.Load() + 1)
		kept := strings.Clone(text)
		*n.texts.ensure(uint32(id)) = kept
		n.count.Store(uint32(id))
		n.ids.Store(kept, id)
	}
	recent.text, recent.id = n.text(id), id
	return id
}

func (n *names) text(id nameID) string {
	if id == 0 {
		return ""
	}
	return *n.texts.get(uint32(id))
}
