package naming

import (
	"sync"

	"github.com/google/uuid"
)

const (
	// generationBytes is the size of one generation, and so about half of what the cache may hold.
	generationBytes = 64 << 20
	// bindingBytes is the size of a binding and its place in a map, without its key.
	bindingBytes = 112
	// smallLookup is the most names of a look-up that keeps its bindings young.
	smallLookup = 1024
)

// Cache holds the bindings of all graphs. Its zero value is ready for use.
//
// It bounds its memory by keeping two generations. New bindings go into the young one, and
// so does a binding that a small look-up finds in the old one. When the young generation is full
// it becomes the old one, and what was left in the old one is dropped.
//
// A large look-up, as a load makes, copies nothing. Its copies would fill the young generation, so
// a load whose keys fit in the two together would drop its own bindings with every batch.
type Cache struct {
	mu         sync.Mutex
	young, old map[uuid.UUID]*bindingTable // by graph
	youngBytes int
}

type bindingTable struct {
	byKey map[string]*Binding
	byID  map[uuid.UUID]*Binding
}

func (t *bindingTable) get(name *Name) *Binding {
	if t == nil {
		return nil
	}
	if name.Key != "" {
		return t.byKey[name.Key]
	}
	if b := t.byID[name.UUID]; b != nil && b.Home == name.Home {
		return b
	}
	return nil
}

func (t *bindingTable) set(b *Binding) {
	if b.Key != "" {
		t.byKey[b.Key] = b
	} else {
		t.byID[b.UUID] = b
	}
}

// get returns the binding of each name, or nil for one that is not cached.
func (c *Cache) get(graph uuid.UUID, names []Name) []*Binding {
	found := make([]*Binding, len(names))
	c.mu.Lock()
	defer c.mu.Unlock()
	young, old := c.young[graph], c.old[graph]
	for i := range names {
		found[i] = young.get(&names[i])
		if found[i] != nil {
			continue
		}
		found[i] = old.get(&names[i])
		if found[i] != nil && len(names) <= smallLookup {
			c.add(graph, found[i])
		}
	}
	return found
}

func (c *Cache) put(graph uuid.UUID, bindings []*Binding) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, b := range bindings {
		// Batches that run at once bind many of the same keys, and each must count only once.
		switch young, old := c.young[graph], c.old[graph]; {
		case young.get(&b.Name) != nil:
			young.set(b)
		case old.get(&b.Name) != nil:
			old.set(b)
		default:
			c.add(graph, b)
		}
	}
}

func (c *Cache) add(graph uuid.UUID, b *Binding) {
	c.youngBytes += bindingBytes + len(b.Key)
	if c.young == nil || c.youngBytes > generationBytes {
		c.old = c.young
		c.young = map[uuid.UUID]*bindingTable{}
		c.youngBytes = 0
	}
	table := c.young[graph]
	if table == nil {
		table = &bindingTable{byKey: map[string]*Binding{}, byID: map[uuid.UUID]*Binding{}}
		c.young[graph] = table
	}
	table.set(b)
}
