package answer

import (
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

var directions = map[rpc.Direction]bfs.Direction{
	rpc.Direction_DIRECTION_UNSPECIFIED: bfs.Out,
	rpc.Direction_DIRECTION_OUT:         bfs.Out,
	rpc.Direction_DIRECTION_IN:          bfs.In,
	rpc.Direction_DIRECTION_BOTH:        bfs.Both,
}

// maxComparisons bounds the work that a request can ask of a shard for each edge.
const maxComparisons = 64

// WalkRequest is a request that follows edges.
type WalkRequest interface {
	GetDirection() rpc.Direction
	GetTypes() []string
	GetSince() *timestamppb.Timestamp
	GetUntil() *timestamppb.Timestamp
	GetWhere() []*rpc.Comparison
}

// ParseWalk checks which edges a request follows.
func ParseWalk(asked WalkRequest) (read.Walk, error) {
	direction, ok := directions[asked.GetDirection()]
	if !ok {
		return read.Walk{}, fault.New(fault.Invalid, "there is no direction %d", asked.GetDirection())
	}
	for _, edgeType := range asked.GetTypes() {
		if err := props.CheckType(edgeType); err != nil {
			return read.Walk{}, err
		}
	}

	since, err := parseOptionalTime("since", asked.GetSince())
	if err != nil {
		return read.Walk{}, err
	}
	until, err := parseOptionalTime("until", asked.GetUntil())
	if err != nil {
		return read.Walk{}, err
	}
	if since != nil && until != nil && *since > *until {
		return read.Walk{}, fault.New(fault.Invalid, "since is %s, which is after until at %s; put the earlier time first",
			since, until)
	}

	walk := read.Walk{Direction: direction, Types: asked.GetTypes(), Since: since, Until: until}
	if n := len(asked.GetWhere()); n > maxComparisons {
		return read.Walk{}, fault.New(fault.Invalid, "%d comparisons are over the limit of %d for one read", n, maxComparisons)
	}
	for _, comparison := range asked.GetWhere() {
		search, err := parseComparison(comparison)
		if err != nil {
			return read.Walk{}, err
		}
		walk.Where = append(walk.Where, search)
	}
	return walk, nil
}

func parseOptionalTime(field string, t *timestamppb.Timestamp) (*instant.Time, error) {
	if t == nil {
		return nil, nil
	}
	parsed, err := instant.FromProto(t)
	if err != nil {
		return nil, fault.New(fault.Invalid, "%s: %v", field, err)
	}
	return &parsed, nil
}

// parseComparison returns the search that Find would make for a comparison, so that the two agree on every value.
func parseComparison(c *rpc.Comparison) (*shardrpc.Search, error) {
	if err := props.CheckName("property name", c.GetProperty()); err != nil {
		return nil, err
	}
	if c.GetValue().GetKind() == nil {
		return nil, fault.New(fault.Invalid, "the property %q is compared with null; give a value", c.GetProperty())
	}
	bounds := &rpc.FindRequest{Property: c.GetProperty()}
	switch operator := c.GetOperator(); operator {
	case rpc.Operator_OPERATOR_UNSPECIFIED, rpc.Operator_OPERATOR_EQUAL:
		bounds.Min, bounds.Max = c.GetValue(), c.GetValue()
	case rpc.Operator_OPERATOR_LESS, rpc.Operator_OPERATOR_LESS_OR_EQUAL:
		bounds.Max, bounds.ExcludeMax = c.GetValue(), operator == rpc.Operator_OPERATOR_LESS
	case rpc.Operator_OPERATOR_GREATER, rpc.Operator_OPERATOR_GREATER_OR_EQUAL:
		bounds.Min, bounds.ExcludeMin = c.GetValue(), operator == rpc.Operator_OPERATOR_GREATER
	default:
		return nil, fault.New(fault.Invalid, "there is no operator %d", operator)
	}
	return pairs.Search(bounds)
}

// ParseTraversal is ParseWalk for a request that also says how far to go. A nil radius is no limit.
func ParseTraversal(asked WalkRequest, radius *int32) (read.Traversal, error) {
	walk, err := ParseWalk(asked)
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
