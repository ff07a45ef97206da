package mvcc

import (
	"sync"
	"sync/atomic"

	"github.com/yoregraph/yoregraph/internal/core/handle"
)

// hubDegree is the length at which an adjacency list counts as a hub's, and gets an index. Scanning
// fewer targets costs about as much as the cache misses of a look-up.
const hubDegree = 512

// maxAlike is how many edges with one locator get cells in the index. They all hash alike, so
// without a limit, a pair of vertices with n types of edge would cost n² probes to index.
const maxAlike = 8

// hubIndex finds a hub's edges by locator. It is an open-addressed table of
// positions plus one, in which zero is an empty cell. It costs a quarter of what
// a Go map does, and readers need no lock.
//
// Later versions of a list share its index, so a search passes over positions
// beyond the end of the version that it is given.
type hubIndex struct {
	cells []atomic.Uint32
	// These two grow by themselves, and so outlast the cells.
	overflow *overflow
	chains   *chains
}

// overflow holds the edges with a locator that come after its first maxAlike.
type overflow struct {
	byLocator sync.Map // a locator to its []int of positions, in order
	byType    sync.Map // the typedTarget of an edge with no key to its position
}

type typedTarget struct {
	target   handle.Handle
	edgeType nameID
}

// newHubIndex indexes a list that is expected to grow to the given capacity. It takes
// over what it can of the list's previous index, which may be nil.
func newHubIndex(a *adjacency, capacity int, previous *hubIndex) *hubIndex {
	x := &hubIndex{cells: make([]atomic.Uint32, capacity+capacity/2)}
	if previous != nil {
		x.overflow, x.chains = previous.overflow, previous.chains
	} else {
		x.overflow, x.chains = new(overflow), new(chains)
	}
	for i := range a.targets {
		x.insert(a, i)
	}
	return x
}

// hasRoomFor reports whether n edges would fill at most five sixths of the cells.
func (x *hubIndex) hasRoomFor(n int) bool { return n <= len(x.cells)-len(x.cells)/6 }

// firstCell returns the cell at which the probes for a locator start. It scales a Fibonacci
// hash of 32 bits to the size of the table.
func (x *hubIndex) firstCell(l locator) int {
	const goldenRatio = 0x9E3779B1
	return int(uint64(uint32(l)*goldenRatio) * uint64(len(x.cells)) >> 32)
}

func (x *hubIndex) next(cell int) int {
	cell++
	if cell == len(x.cells) {
		return 0
	}
	return cell
}

func (x *hubIndex) insert(a *adjacency, position int) {
	if a.keyHash(position) != 0 {
		x.chains.insert(a, position)
	}
	l := a.locator(position)
	alike := 0
	cell := x.firstCell(l)
	for ; x.cells[cell].Load() != 0; cell = x.next(cell) {
		if a.locator(int(x.cells[cell].Load()-1)) != l {
			continue
		}
		alike++
		if alike == maxAlike {
			x.overflow.insert(a, position)
			return
		}
	}
	x.cells[cell].Store(uint32(position + 1))
}

// insert ignores a position that it already has, since a rebuilt index inserts every edge again.
func (o *overflow) insert(a *adjacency, position int) {
	l := a.locator(position)
	positions := o.positions(l)
	if len(positions) > 0 && positions[len(positions)-1] >= position {
		return
	}
	o.byLocator.Store(l, push(positions, position))
	if a.keyHash(position) == 0 {
		o.byType.Store(typedTarget{a.targets[position], a.row(position).edgeType()}, position)
	}
}

func (o *overflow) positions(l locator) []int {
	stored, _ := o.byLocator.Load(l)
	positions, _ := stored.([]int)
	return positions
}

// searchCells is adjacency.searchLocator among the edges that have cells. If it finds no
// match, it reports whether the locator may have more edges in the overflow.
func (x *hubIndex) searchCells(a *adjacency, l locator, match func(int) bool) (position int, more bool) {
	alike := 0
	for cell := x.firstCell(l); ; cell = x.next(cell) {
		i := int(x.cells[cell].Load()) - 1
		if i < 0 {
			return -1, alike == maxAlike
		}
		if i < len(a.targets) && a.locator(i) == l {
			if match(i) {
				return i, false
			}
			alike++
		}
	}
}

// search implements adjacency.searchLocator.
func (x *hubIndex) search(a *adjacency, l locator, match func(int) bool) int {
	if i, more := x.searchCells(a, l, match); !more {
		return i
	}
	for _, i := range x.overflow.positions(l) {
		if i < len(a.targets) && match(i) {
			return i
		}
	}
	return -1
}

// findWithoutKey implements adjacency.find for an edge with no key, which match recognizes.
func (x *hubIndex) findWithoutKey(a *adjacency, name edgeName, match func(int) bool) int {
	if i, more := x.searchCells(a, name.locator, match); !more {
		return i
	}
	if i, ok := x.overflow.byType.Load(typedTarget{name.target, name.edgeType}); ok && i.(int) < len(a.targets) {
		return i.(int)
	}
	return -1
}

// chains finds a hub's edges with keys by target, which their locators cannot. The edges to one
// target form a linked list, in order of position.
type chains struct {
	firsts directory[handle.Handle] // the position of each chain's first edge
	cells  table[chainCell]         // by position
	end    int                      // the position after the last one inserted; only the writer uses it
}

type chainCell struct {
	next atomic.Uint32 // zero at the end of a chain
	last uint32        // in a chain's first cell, the position of its last; only the writer uses it
}

// insert ignores a position that it already has, since a rebuilt index inserts every edge again.
func (c *chains) insert(a *adjacency, position int) {
	if position < c.end {
		return
	}
	c.end = position + 1
	c.cells.ensure(uint32(position)).last = uint32(position)
	first := c.first(a, a.targets[position])
	if first < 0 {
		c.firsts.add(a.targets[position], uint32(position))
		return
	}
	head := c.cells.get(uint32(first))
	c.cells.get(head.last).next.Store(uint32(position))
	head.last = uint32(position)
}

// first returns the position of the first edge with a key to a target, or -1.
func (c *chains) first(a *adjacency, target handle.Handle) int {
	position, found := c.firsts.find(target, func(position uint32) handle.Handle {
		if int(position) >= len(a.targets) {
			return handle.None
		}
		return a.targets[position]
	})
	if !found || int(position) >= len(a.targets) {
		return -1
	}
	return int(position)
}

// next returns the position that follows i in its chain, or -1.
func (c *chains) next(a *adjacency, i int) int {
	next := int(c.cells.get(uint32(i)).next.Load())
	if next == 0 || next >= len(a.targets) {
		return -1
	}
	return next
}
