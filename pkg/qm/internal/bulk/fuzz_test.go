package bulk

import (
	"errors"
	"maps"
	"slices"
	"testing"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/fuzztest"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

var seven = &rpc.Value{Kind: &rpc.Value_IntValue{IntValue: 7}}

func FuzzParse(f *testing.F) {
	fuzztest.Message(f, func(t *testing.T, batch *rpc.LoadBatchRequest) {
		parsed, err := Parse(batch)
		if !fuzztest.Accepted(t, err) {
			return
		}
		vertices, handles := make([]*naming.Binding, len(batch.GetKeys())), make([]uint32, len(batch.GetKeys()))
		for i := range vertices {
			vertices[i], handles[i] = &naming.Binding{Name: naming.Name{Home: i % 2}, Handle: handle.Handle(i)}, uint32(i)
			vertices[i].SetCreatedBy(instant.Max)
		}
		write := &batchWrite{Batch: parsed, at: 1}
		eventsCreate := len(parsed.events) > 0 && parsed.hasTimes()
		wanted := len(vertices) - len(onlyInDeletes(batch))
		if creations := write.creationsForRows(vertices); len(creations) != wanted && !eventsCreate {
			t.Errorf("%d new vertices have %d creations", wanted, len(creations))
		}
		var all []uint32
		for shard, chosen := range parsed.rowsByShard(vertices, 2, len(vertices)%2 == 0) {
			for i, from := range parsed.rows(chosen, handles).GetFrom() {
				if vertices[from].Home != shard || parsed.rowBytes(chosen[i]) <= 0 {
					t.Errorf("row %d goes to shard %d", chosen[i], shard)
				}
			}
			if len(chosen) > 0 {
				checkLogged(t, parsed.rows(chosen, handles))
			}
			all = append(all, chosen...)
		}
		slices.Sort(all)
		if len(slices.Compact(all)) != len(batch.GetFrom()) {
			t.Errorf("of %d rows, the shards get %v", len(batch.GetFrom()), all)
		}
	},
		&rpc.LoadBatchRequest{Keys: []string{"a", "b"}, From: []uint32{1, 0}, To: []uint32{0, 0}, Homes: []uint32{0, 1}},
		&rpc.LoadBatchRequest{
			Keys: []string{"a"}, From: []uint32{0}, To: []uint32{0}, Types: []string{"t"}, Times: []int64{5}, Backfill: true,
			Columns: []*rpc.Column{{Name: "p", Values: []*rpc.Value{seven}}},
		},
		packedBatch(),
		&rpc.LoadBatchRequest{Keys: []string{"a"}, From: []uint32{0}, To: []uint32{0}, EdgeKeyPrefix: "p-", FirstRow: 9},
	)
}

// onlyInDeletes returns the keys that are the ends of deletes, and of no add.
func onlyInDeletes(batch *rpc.LoadBatchRequest) map[uint32]bool {
	keys := map[uint32]bool{}
	for _, wanted := range []bool{true, false} {
		for row, deletes := range batch.GetDeletes() {
			if deletes == wanted {
				keys[batch.GetFrom()[row]], keys[batch.GetTo()[row]] = deletes, deletes
			}
		}
	}
	maps.DeleteFunc(keys, func(_ uint32, only bool) bool { return !only })
	return keys
}

// checkLogged checks that every packed column has a cell for each row, and that every value is in its stored form.
func checkLogged(t *testing.T, rows *shardrpc.Rows) {
	n := len(rows.GetFrom())
	errs := []error{cells.Check(rows.GetTypeCells(), n), cells.Check(rows.GetKeys(), n)}
	for _, column := range rows.GetColumns() {
		errs = append(errs, cells.Check(column.GetCells(), n))
		values := cells.Open(column.GetCells())
		for entry := range values.Entries() {
			errs = append(errs, props.CheckStored(entry))
		}
	}
	if err := errors.Join(errs...); err != nil {
		t.Errorf("%v would be logged: %v", rows, err)
	}
}
