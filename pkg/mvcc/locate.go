package mvcc

import (
	"hash/maphash"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
)

// locator leads to an edge within its source's list, and stays the same when the list is compacted.
//
// For an edge with no key it is the target. That would not do for parallel edges, since a million of
// them may share a target, so for an edge with a key it is a hash of its target, type and key. Several
// edges may have one locator, but few do. No locator is handle.None, and no hash is zero.
type locator uint32

// noLocator takes the place of a locator where an element is a vertex.
const noLocator = locator(handle.None)

// edgeName tells an edge from the others of its list.
type edgeName struct {
	target   handle.Handle
	edgeType nameID
	key      string
	locator  locator
}

func nameEdge(target handle.Handle, edgeType nameID, key string) edgeName {
	name := edgeName{target: target, edgeType: edgeType, key: key, locator: locator(target)}
	if key != "" {
		const goldenRatio = 0x9E3779B97F4A7C15
		hash := (maphash.String(seed, key) ^ uint64(target)<<32 ^ uint64(edgeType)) * goldenRatio >> 32
		name.locator = locator(min(max(hash, 1), uint64(noLocator-1)))
	}
	return name
}

// keyHash returns the locator of edge i if the edge has a key, and otherwise zero.
func (a *adjacency) keyHash(i int) locator {
	if i < len(a.extra.rare.keyHashes) {
		return a.extra.rare.keyHashes[i]
	}
	return 0
}

func (a *adjacency) locator(i int) locator {
	if hash := a.keyHash(i); hash != 0 {
		return hash
	}
	return locator(a.targets[i])
}

// searchLocator calls match with the position of each edge that has a locator, in order, until match
// returns true. It returns that position, or -1.
func (a *adjacency) searchLocator(wanted locator, match func(i int) bool) int {
	if index := a.extra.rare.index; index != nil {
		return index.search(a, wanted, match)
	}
	hashes := a.extra.rare.keyHashes
	for i, hash := range hashes {
		if (hash == wanted && hash != 0 || hash == 0 && locator(a.targets[i]) == wanted) && match(i) {
			return i
		}
	}
	for i := len(hashes); i < len(a.targets); i++ {
		if locator(a.targets[i]) == wanted && match(i) {
			return i
		}
	}
	return -1
}

// searchTarget calls match with the position of each edge to a target, of any type and key and in
// order, until match returns true. It reports whether that happened.
func (a *adjacency) searchTarget(target handle.Handle, match func(i int) bool) bool {
	index := a.extra.rare.index
	if index == nil {
		for i, h := range a.targets {
			if h == target && match(i) {
				return true
			}
		}
		return false
	}
	// Merge the chain of the edges that have keys into the edges that have none.
	chained := index.chains.first(a, target)
	matchChainUpTo := func(end int) bool {
		for ; chained >= 0 && chained < end; chained = index.chains.next(a, chained) {
			if match(chained) {
				return true
			}
		}
		return false
	}
	matchUpTo := func(i int) bool { return a.keyHash(i) == 0 && (matchChainUpTo(i) || match(i)) }
	return index.search(a, locator(target), matchUpTo) >= 0 || matchChainUpTo(len(a.targets))
}

// firstTo returns the position of the first edge to a target, or -1.
func (a *adjacency) firstTo(target handle.Handle) int {
	if a.extra.rare.index == nil {
		return slices.Index(a.targets, target)
	}
	first := -1
	a.searchTarget(target, func(i int) bool {
		first = i
		return true
	})
	return first
}

// find returns the position of an edge, or -1.
func (a *adjacency) find(name edgeName, u *unpacker) int {
	match := func(i int) bool {
		r := a.row(i)
		return a.targets[i] == name.target && r.edgeType() == name.edgeType && u.key(r) == name.key
	}
	if index := a.extra.rare.index; index != nil && name.key == "" {
		return index.findWithoutKey(a, name, match)
	}
	return a.searchLocator(name.locator, match)
}

// locate returns the list of e's source, and e's position there, or -1 if it has none.
func (g *Graph) locate(e Edge) (*adjacency, int) {
	a := g.adjacency(e.From)
	edgeType, ok := g.names.find(e.Type)
	if a == nil || !ok {
		return nil, -1
	}
	return a, a.find(nameEdge(e.To, edgeType, e.Key), &unpacker{g: g})
}
