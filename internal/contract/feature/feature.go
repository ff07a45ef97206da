// Package feature finds the parts of a public request that need cluster version 2.
//
// Protobuf skips a field that it does not know. A server of version 1 would therefore take an edge
// with a key for the edge without one, or traverse with no filter, and report success. So a client
// sends such a request only once it has seen the cluster at version 2, when no such server is left.
// A query manager refuses the request below that version, since some of its shards may be such servers.
package feature

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// The features, as an error names them.
const (
	edgeKey       = "an edge with a key"
	temporalValue = "a date, a time or a duration as a value"
	edgeFilter    = "a filter on edges by time or by property"
	chronological = "a chronological traversal"
	packedRows    = "a batch with cells, deletes or ordered rows"
)

// Refusal is the error for a feature whose version the cluster has not reached.
func Refusal(feature string, wanted clusterversion.Version) error {
	return fault.New(fault.Invalid, "%s needs cluster version %d, which this cluster has not reached; "+
		"upgrade every server, and take max_cluster_version out of their configs; `client status` shows which hold it back",
		feature, wanted)
}

// filtered is a request that may keep to some of the edges.
type filtered interface {
	GetSince() *timestamppb.Timestamp
	GetUntil() *timestamppb.Timestamp
	GetWhere() []*rpc.Comparison
}

// OfSecondVersion names something in a request that needs cluster version 2. It returns "" if there is none.
func OfSecondVersion(request any) string {
	if r, ok := request.(interface{ GetChronological() bool }); ok && r.GetChronological() {
		return chronological
	}
	if r, ok := request.(filtered); ok && (r.GetSince() != nil || r.GetUntil() != nil || len(r.GetWhere()) > 0) {
		return edgeFilter
	}
	if r, ok := request.(interface{ GetEdge() *rpc.EdgeRef }); ok && hasKey(r.GetEdge()) {
		return edgeKey
	}
	if r, ok := request.(interface{ GetView() *rpc.View }); ok {
		if found := ofMutations(r.GetView().GetPending().GetMutations()...); found != "" {
			return found
		}
	}
	switch r := request.(type) {
	case *rpc.WriteRequest:
		return ofMutations(r.GetMutation())
	case *rpc.CommitRequest:
		if slices.ContainsFunc(r.GetReads().GetEdges(), hasKey) {
			return edgeKey
		}
		return ofMutations(r.GetMutations()...)
	case *rpc.FindRequest:
		return ofValues(r.GetMin(), r.GetMax())
	case *rpc.LoadBatchRequest:
		return ofBatch(r)
	}
	return ""
}

func hasKey(edge *rpc.EdgeRef) bool { return edge.GetKey() != "" }

func ofMutations(mutations ...*rpc.Mutation) string {
	for _, m := range mutations {
		if hasKey(m.GetEdge()) {
			return edgeKey
		}
		for _, value := range m.GetProperties() {
			if isTemporal(value) {
				return temporalValue
			}
		}
	}
	return ""
}

func ofValues(values ...*rpc.Value) string {
	if slices.ContainsFunc(values, isTemporal) {
		return temporalValue
	}
	return ""
}

func isTemporal(value *rpc.Value) bool {
	return value.GetTemporal() != rpc.Temporal_TEMPORAL_UNSPECIFIED || slices.ContainsFunc(value.GetListValue().GetValues(), isTemporal)
}

func ofBatch(batch *rpc.LoadBatchRequest) (found string) {
	if batch.GetEdgeKeys() != nil || batch.GetEdgeKeyPrefix() != "" {
		return edgeKey
	}
	if batch.GetTypeCells() != nil || len(batch.GetDeletes()) > 0 || batch.GetOrdered() {
		return packedRows
	}
	for _, column := range batch.GetColumns() {
		if column.GetCells() != nil {
			return packedRows
		}
		found = cmp.Or(found, ofValues(column.GetValues()...))
	}
	for _, event := range batch.GetEvents() {
		found = cmp.Or(found, ofMutations(event.GetMutation()))
	}
	return found
}
