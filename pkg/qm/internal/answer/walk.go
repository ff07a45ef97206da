package answer

import (
	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

var directions = map[rpc.Direction]bfs.Direction{
	rpc.Direction_DIRECTION_UNSPECIFIED: bfs.Out,
	rpc.Direction_DIRECTION_OUT:         bfs.Out,
	rpc.Direction_DIRECTION_IN:          bfs.In,
	rpc.Direction_DIRECTION_BOTH:        bfs.Both,
}

// ParseWalk checks which edges a request follows.
func ParseWalk(direction rpc.Direction, types []string) (read.Walk, error) {
	parsed, ok := directions[direction]
	if !ok {
		return read.Walk{}, fault.New(fault.Invalid, "there is no direction %d", direction)
	}
	for _, edgeType := range types {
		if err := props.CheckType(edgeType); err != nil {
			return read.Walk{}, err
		}
	}
	return read.Walk{Direction: parsed, Types: types}, nil
}

// ParseTraversal is ParseWalk for a request that also says how far to go. A nil radius is no limit.
func ParseTraversal(direction rpc.Direction, types []string, radius *int32) (read.Traversal, error) {
	walk, err := ParseWalk(direction, types)
	if err != nil {
		return read.Traversal{}, err
	}
	if radius == nil {
		return read.Traversal{Walk: walk, Radius: bfs.Unbounded}, nil
	}
	if *radius < 0 {
		return read.Traversal{}, fault.New(fault.Invalid, "the radius %d is negative; give 0 or more, or none for no limit", *radius)
	}
	return read.Traversal{Walk: walk, Radius: int(*radius)}, nil
}
