package mvcc

import "github.com/yoregraph/yoregraph/internal/handle"

// Expand adds to found the targets of the edges from frontier.
func (v View) Expand(frontier []handle.Handle, found *handle.Set) {
	// A step is mostly cache misses: the list's header, then its targets. Taking
	// a group of vertices through each in turn lets the misses overlap.
	var lists [32]*adjacency
	var scratch []handle.Handle
	for len(frontier) > 0 {
		group := frontier[:min(len(frontier), len(lists))]
		frontier = frontier[len(group):]
		n := 0
		for _, h := range group {
			if a := v.g.adjacency(h); a != nil && len(a.targets) > 0 && a.targets[0] != handle.None {
				lists[n] = a
				n++
			}
		}
		for _, a := range lists[:n] {
			found.AddAll(a.targetsAt(v.t, &scratch))
		}
	}
}
