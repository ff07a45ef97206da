package mvcc

import (
	"hash/maphash"
	"sync/atomic"
)

// directory finds the rows of a table by a key that they hold. It is open-addressed,
// and a cell is half of the key's hash above the row's number plus one. It costs a third
// of what a Go map does, gives the collector nothing to scan, and readers need no lock.
type directory[K comparable] struct {
	cells atomic.Pointer[[]atomic.Uint64]
	count int // the writer's
}

var seed = maphash.MakeSeed()

func hashOf[K comparable](key K) uint64 { return maphash.Comparable(seed, key) >> 32 }

// find returns the row whose key is the one given.
func (d *directory[K]) find(key K, keyOf func(row uint32) K) (row uint32, found bool) {
	cells, hash := d.cells.Load(), hashOf(key)
	if cells == nil {
		return 0, false
	}
	for i := hash * uint64(len(*cells)) >> 32; ; i++ {
		if i == uint64(len(*cells)) {
			i = 0
		}
		switch cell := (*cells)[i].Load(); {
		case cell == 0:
			return 0, false
		case cell>>32 == hash && keyOf(uint32(cell)-1) == key:
			return uint32(cell) - 1, true
		}
	}
}

// add notes a row that has been filled in, and whose key is new.
func (d *directory[K]) add(key K, row uint32) {
	cells := d.cells.Load()
	if d.count++; cells == nil || d.count > len(*cells)*3/4 {
		grown := make([]atomic.Uint64, min(2*d.count+8, 1<<32))
		for i := 0; cells != nil && i < len(*cells); i++ {
			if cell := (*cells)[i].Load(); cell != 0 {
				insertCell(grown, cell)
			}
		}
		cells = &grown
		d.cells.Store(cells)
	}
	insertCell(*cells, hashOf(key)<<32|uint64(row+1))
}

func insertCell(cells []atomic.Uint64, cell uint64) {
	i := cell >> 32 * uint64(len(cells)) >> 32
	for cells[i].Load() != 0 {
		i = (i + 1) % uint64(len(cells))
	}
	cells[i].Store(cell)
}
