package read

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Walk says which of a vertex's edges to follow.
type Walk struct {
	Direction bfs.Direction
	Types     []string // empty means every type
	// If either is set, an edge must have an add with Since < time <= Until.
	Since, Until *instant.Time
	// An edge's properties must match every search.
	Where []*shardrpc.Search
}

// Takes reports whether the walk follows edges of a type.
func (w Walk) Takes(edgeType string) bool {
	return len(w.Types) == 0 || slices.Contains(w.Types, edgeType)
}

// HasWindow reports whether the walk keeps to the edges that were added in a window of time.
func (w Walk) HasWindow() bool { return w.Since != nil || w.Until != nil }

// TakesPendingAdd reports whether the walk's window holds an add that a transaction has yet to commit.
// Such an add is later than the transaction's snapshot, so it counts if the window reaches past that.
func (w Walk) TakesPendingAdd(snapshot instant.Time) bool {
	return w.Until == nil || *w.Until > snapshot
}

// Passes reports whether an edge's properties match every search of the walk.
func (w Walk) Passes(properties Properties) bool {
	for _, search := range w.Where {
		if !pairs.Matches(search, pairs.KeyOf(properties, search.GetProperty())) {
			return false
		}
	}
	return true
}

// Going returns the same walk in another direction.
func (w Walk) Going(direction bfs.Direction) Walk {
	w.Direction = direction
	return w
}

func (w Walk) proto() *shardrpc.Walk {
	return &shardrpc.Walk{
		Forwards:  w.Direction&bfs.Out != 0,
		Backwards: w.Direction&bfs.In != 0,
		Types:     w.Types,
		Since:     (*int64)(w.Since),
		Until:     (*int64)(w.Until),
		Where:     w.Where,
	}
}
