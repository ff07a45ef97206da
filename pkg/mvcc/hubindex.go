package mvcc

import (
	"sync/atomic"

	"github.com/yoregraph/yoregraph/internal/handle"
)

// hubDegree is the length at which a list gets an index. Scanning fewer targets
// costs about as much as the cache misses of a look-up.
const hubDegree = 512

// hubIndex finds a hub's edges by target. It is an open-addressed table of
// positions plus one, in which zero is an empty cell. It costs a quarter of what
// a Go map does, and readers need no lock.
type hubIndex []atomic.Uint32

func newHubIndex(targets []handle.Handle, room int) hubIndex {
	x := make(hubIndex, room+room/2)
	for i, target := range targets {
		x.insert(target, i)
	}
	return x
}

func (x hubIndex) holds(n int) bool { return n <= len(x)-len(x)/6 }

func (x hubIndex) home(target handle.Handle) int {
	return int(uint64(uint32(target)*0x9E3779B1) * uint64(len(x)) >> 32)
}

func (x hubIndex) next(cell int) int {
	if cell++; cell == len(x) {
		return 0
	}
	return cell
}

func (x hubIndex) insert(target handle.Handle, position int) {
	cell := x.home(target)
	for x[cell].Load() != 0 {
		cell = x.next(cell)
	}
	x[cell].Store(uint32(position + 1))
}

// search is adjacency.search. It passes over positions beyond targets, which
// belong to a later version of the list.
func (x hubIndex) search(targets []handle.Handle, target handle.Handle, match func(int) bool) int {
	for cell := x.home(target); ; cell = x.next(cell) {
		i := int(x[cell].Load()) - 1
		if i < 0 || i < len(targets) && targets[i] == target && match(i) {
			return i
		}
	}
}
