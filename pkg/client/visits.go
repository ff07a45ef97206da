package client

import (
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/vertexid"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Visit is a vertex that a BFS reached, in the graph as it was at the time At.
type Visit struct {
	Name
	Depth     int
	Labels    []string // only [WithProps]
	Props     Props    // likewise
	At        Time
	Truncated bool // whether a [Limit] left other vertices out of the answer
}

// appendVisits takes a page in either of its forms.
func appendVisits(visits []Visit, page *rpc.BFSResponse) []Visit {
	at, truncated, columns := timeOf(page.GetPage().GetAt()), page.GetTruncated(), page.GetColumns()
	visits = slices.Grow(visits, len(page.GetVertices())+len(columns.GetDepths()))
	for _, v := range page.GetVertices() {
		visits = append(visits, Visit{Name{ID(v.GetId()), Key(v.GetKey())}, int(v.GetDepth()), v.GetLabels(), propsOf(v.GetProperties()), at, truncated})
	}
	var ids strings.Builder // one allocation for all of them
	var id [48]byte
	ids.Grow(len(columns.GetDepths()) * 39)
	keys, uuids := columns.GetKeys(), columns.GetUuids()
	for i, depth := range columns.GetDepths() {
		first, length := ids.Len(), columns.GetKeyLengths()[i]
		ids.Write(vertexid.Append(id[:0], columns.GetShards()[i], uuids[i*vertexid.UUIDSize:]))
		visits = append(visits, Visit{Name: Name{ID(ids.String()[first:]), Key(keys[:length])}, Depth: int(depth), At: at, Truncated: truncated})
		keys = keys[length:]
	}
	return visits
}
