package pending

import (
	"context"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// edgeMerge delivers stored edges as the transaction sees them, and then the edges that it has added.
type edgeMerge struct {
	*overlay
	deliver func([]read.Edge) error
	walk    read.Walk       // its window and its comparisons; the caller sees to the direction and the types
	within  []handle.Handle // as in read.EdgeQuery
	seen    map[*edge]bool  // the patches that have met their stored edges
}

func (m *edgeMerge) isWanted(to handle.Handle) bool {
	_, listed := slices.BinarySearch(m.within, to)
	return listed || len(m.within) == 0
}

// stored delivers a page of the base's edges.
func (m *edgeMerge) stored(ctx context.Context, page []read.Edge) error {
	var ends []handle.Handle
	for _, stored := range page {
		ends = append(ends, stored.From, stored.To)
	}
	slices.Sort(ends)
	ends = slices.Compact(ends)
	identities, err := identifyAll(ctx, m.base, ends)
	if err != nil {
		return err
	}
	translated := make(map[handle.Handle]handle.Handle, len(ends))
	m.lastIdentified = make(map[handle.Handle]naming.Identity, len(ends))
	for i, end := range ends {
		m.lastIdentified[end] = identities[i]
		translated[end], err = m.fromBase(read.Found{Handle: end, Identity: identities[i]})
		if err != nil {
			return err
		}
	}

	visible := make([]read.Edge, 0, len(page))
	for _, stored := range page {
		stored.From, stored.To = translated[stored.From], translated[stored.To]
		if m.toBase(stored.From) == handle.None || m.toBase(stored.To) == handle.None {
			continue // the transaction has deleted an end
		}
		exists := true
		if e := m.patchOf(stored.Element); e != nil {
			m.seen[e] = true
			stored.Properties, exists = e.over(stored.Properties, true)
		}
		if exists && m.isWanted(stored.To) && m.walk.Passes(stored.Properties) {
			visible = append(visible, stored)
		}
	}
	return m.deliver(visible)
}

// added delivers those of the transaction's edges that exist and were not among the stored ones.
func (m *edgeMerge) added(ctx context.Context, candidates []*edge) error {
	var edges []read.Edge
	for _, e := range candidates {
		if !e.added || e.isEnded() || m.seen[e] || !m.isWanted(e.to.handle) {
			continue
		}
		properties, taken := e.over(nil, false)
		if m.walk.HasWindow() {
			var err error
			properties, taken, err = m.inWindow(ctx, e)
			if err != nil {
				return err
			}
		}
		if taken && m.walk.Passes(properties) {
			edges = append(edges, read.Edge{Element: e.element(), Properties: properties})
		}
	}
	for page := range slices.Chunk(edges, pageSize) {
		if err := m.deliver(page); err != nil {
			return err
		}
	}
	return nil
}

var errAddedAgain = fault.New(fault.Invalid, "a read with until cannot follow an edge that has been deleted, and that "+
	"this transaction has added again; commit first, or leave out until")

// inWindow reports whether the walk's window holds an add of an edge that the transaction has added, and that
// the base has not listed. If it does, inWindow returns the edge's properties.
func (m *edgeMerge) inWindow(ctx context.Context, e *edge) (_ read.Properties, taken bool, _ error) {
	if m.walk.TakesPendingAdd(m.At()) {
		got, err := m.Get(ctx, e.element()) // the edge may be stored, with all its adds before the window
		return got.Properties, true, err
	}

	// Only a stored add can be in the window. The base has looked for one if the edge exists there, but it
	// lists no edge that has ended. So the answer is known only if the edge exists, or has no past.
	if err := m.lookupStored(ctx, e.from.handle, e.to.handle); err != nil {
		return nil, false, err
	}
	stored := e.element()
	stored.From, stored.To = m.overlay.stored[e.from].Handle, m.overlay.stored[e.to].Handle
	if stored.From == handle.None || stored.To == handle.None {
		return nil, false, nil
	}
	past, ok := m.base.(read.Historian)
	if !ok {
		return nil, false, errAddedAgain
	}
	var last *shardrpc.Change
	err := past.History(ctx, stored, false, func(changes []*shardrpc.Change) error {
		if len(changes) > 0 {
			last = changes[len(changes)-1]
		}
		return nil
	})
	if err == nil && last != nil && (last.GetAfter() == nil || e.from.deleted || e.to.deleted) {
		err = errAddedAgain
	}
	return nil, false, err
}
