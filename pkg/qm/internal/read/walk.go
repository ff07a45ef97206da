package read

import (
	"slices"

	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Walk says which of a vertex's edges to follow.
type Walk struct {
	Direction bfs.Direction
	Types     []string // empty means every type
}

// Takes reports whether the walk follows edges of a type.
func (w Walk) Takes(edgeType string) bool {
	return len(w.Types) == 0 || slices.Contains(w.Types, edgeType)
}

func (w Walk) proto() *shardrpc.Walk {
	return &shardrpc.Walk{Forwards: w.Direction&bfs.Out != 0, Backwards: w.Direction&bfs.In != 0, Types: w.Types}
}
