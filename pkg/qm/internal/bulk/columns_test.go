package bulk

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

func pack(texts ...string) *rpc.Cells {
	var b cells.Builder
	for _, text := range texts {
		b.AddString(text)
	}
	return b.Finish()
}

func storedText(text string) string { return string(props.AppendText(nil, text)) }

// packedBatch adds two edges and deletes a third.
func packedBatch() *rpc.LoadBatchRequest {
	return &rpc.LoadBatchRequest{
		Keys: []string{"a", "b", "c"}, From: []uint32{0, 1, 0}, To: []uint32{1, 0, 2}, Times: []int64{5, 6, 7}, FirstRow: 10,
		TypeCells: pack("t", "", "t"), EdgeKeys: pack("k", "l", ""), Deletes: []bool{false, false, true}, Ordered: true,
		Columns: []*rpc.Column{{Name: "p", Cells: pack(storedText("x"), storedText("y"), "")}},
	}
}

func mustParse(t *testing.T, asked *rpc.LoadBatchRequest) *Batch {
	t.Helper()
	batch, err := Parse(asked)
	if err != nil {
		t.Fatal(err)
	}
	return batch
}

func TestAShardGetsItsRowsOfPackedColumns(t *testing.T) {
	batch := mustParse(t, packedBatch())
	got := batch.rows([]uint32{0, 2}, []uint32{100, 101, 102})
	want := &shardrpc.Rows{
		From: []uint32{100, 100}, To: []uint32{101, 102}, Times: []int64{5, 7}, Sequence: []uint32{10, 12},
		TypeCells: &rpc.Cells{Data: []byte("t"), Lengths: []uint32{1}, Codes: []uint32{0, 0}},
		Keys:      pack("k", ""), Deletes: []bool{false, true}, Ordered: true,
		Columns: []*shardrpc.Column{{Name: "p", Cells: pack(storedText("x"), "")}},
	}
	if !proto.Equal(got, want) {
		t.Errorf("the shard gets %v, not %v", got, want)
	}
	// The size decides where a batch is cut, which a retry must do in the same places.
	if size := batch.rowBytes(0); size != 32 {
		t.Errorf("the row has %d bytes", size)
	}
}

func TestAnyEncodingOfAValueIsLoggedInItsStoredForm(t *testing.T) {
	date := &rpc.Value{Kind: &rpc.Value_StringValue{StringValue: "2020-03-14"}, Temporal: rpc.Temporal_TEMPORAL_DATE}
	want, _ := props.EncodeValue("p", date)
	asked := packedBatch()
	asked.Columns[0].Cells = pack(storedText("2020-W11-6")+"\x38\x01", storedText("y"), "") // with the kind last
	logged := cells.Open(mustParse(t, asked).rows([]uint32{0, 1}, []uint32{0, 1, 2}).GetColumns()[0].GetCells())
	if logged.At(0) != string(want) || logged.At(1) != storedText("y") {
		t.Errorf("the cells are logged as %q and %q", logged.At(0), logged.At(1))
	}
}

func TestTheDigestCoversEveryPackedField(t *testing.T) {
	type request = rpc.LoadBatchRequest
	parallel := func(r *request, prefix string) { r.EdgeKeys, r.Deletes = nil, nil; r.EdgeKeyPrefix = prefix }
	seen := map[any]int{}
	for i, change := range []func(*request){
		func(*request) {},
		func(r *request) { r.TypeCells = pack("u") },
		func(r *request) { r.EdgeKeys = pack("u") },
		func(r *request) { r.Columns[0].Cells = pack("") },
		func(r *request) { r.Deletes[2] = false },
		func(r *request) { r.Ordered = false },
		func(r *request) { r.FirstRow++ },
		func(r *request) { parallel(r, "p-") },
		func(r *request) { parallel(r, "q-") },
	} {
		asked := packedBatch()
		change(asked)
		digest := mustParse(t, asked).digest(uuid.Max)
		if earlier, ok := seen[digest]; ok {
			t.Errorf("batches %d and %d have one digest", earlier, i)
		}
		seen[digest] = i
	}
}

func TestBadPackedBatchesAreRefused(t *testing.T) {
	type request = rpc.LoadBatchRequest
	parallel := func(r *request, prefix string) { r.EdgeKeys, r.Deletes = nil, nil; r.EdgeKeyPrefix = prefix }
	half := storedText(strings.Repeat("x", props.MaxBytes/2))
	for want, change := range map[string]func(*request){
		"both types and type_cells": func(r *request) { r.Types = []string{"a", "b", "c"} },
		`"type_cells" is malformed`: func(r *request) { r.TypeCells = pack("a", "b") },
		`"edge_keys" is malformed`:  func(r *request) { r.EdgeKeys.Codes[0] = 3 },
		`"p" is malformed`:          func(r *request) { r.Columns[0].Cells.Lengths[0]++ },
		"has a zero byte":           func(r *request) { r.TypeCells = pack("\x00") },
		`"\xff" is not UTF-8`:       func(r *request) { r.TypeCells = pack("\xff") },
		`"\xfe" is not UTF-8`:       func(r *request) { r.EdgeKeys = pack("\xfe") },
		"an edge key of 4097 bytes": func(r *request) { r.EdgeKeys = pack(strings.Repeat("k", 4097)) },
		`cell of the property "p"`:  func(r *request) { r.Columns[0].Cells = pack("\x22\x05a", "", "") },
		"both values and cells":     func(r *request) { r.Columns[0].Values = []*rpc.Value{seven} },
		`two columns called "p"`:    func(r *request) { r.Columns = append(r.Columns, r.Columns[0]) },
		"2 deletes for 3 rows":      func(r *request) { r.Deletes = r.Deletes[:2] },
		"needs a time":              func(r *request) { r.Times = nil },
		"takes no properties":       func(r *request) { r.Deletes[0] = true },
		"both edge_keys and":        func(r *request) { r.EdgeKeyPrefix = "p-" },
		"cannot be a delete":        func(r *request) { r.EdgeKeys, r.EdgeKeyPrefix = nil, "p-" },
		"not end in a digit":        func(r *request) { parallel(r, "p1") },
		"must be short":             func(r *request) { parallel(r, strings.Repeat("p", 33)) },
		"has at most 4294967295":    func(r *request) { parallel(r, "p-"); r.FirstRow = math.MaxUint32 - 1 },
		"one write to one element": func(r *request) {
			r.Columns = []*rpc.Column{{Name: "p", Cells: pack(half, "", "")}, {Name: "q", Cells: pack(half, "", "")}}
		},
		"counted for each row": func(r *request) {
			ends := make([]uint32, 1000)
			*r = request{Keys: []string{"a"}, From: ends, To: ends, Columns: []*rpc.Column{{Name: "p", Cells: pack(half)}}}
		},
	} {
		asked := packedBatch()
		change(asked)
		if _, err := Parse(asked); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %q", err, want)
		}
	}
}

func TestPackedRowsNeedNoAllocationEach(t *testing.T) {
	const rows = 5000
	var keys, values []string
	var all []uint32
	for i := range rows {
		keys = append(keys, strconv.Itoa(i))
		values = append(values, storedText(keys[i]))
		all = append(all, uint32(i))
	}
	asked := &rpc.LoadBatchRequest{
		Keys: keys, From: all, To: all, TypeCells: pack("t"), EdgeKeys: pack(keys...),
		Columns: []*rpc.Column{{Name: "p", Cells: pack(values...)}},
	}
	if allocations := testing.AllocsPerRun(3, func() { mustParse(t, asked).rows(all, all) }); allocations > 100 {
		t.Errorf("%d rows took %v allocations", rows, allocations)
	}
}

func TestKeyPrefixesDiffer(t *testing.T) {
	prefixes := []string{NewKeyPrefix(), NewKeyPrefix()}
	if prefixes[0] == prefixes[1] || !slices.ContainsFunc(prefixes, regexp.MustCompile(`^[a-z2-7]{14}-$`).MatchString) {
		t.Errorf("the prefixes are %q", prefixes)
	}
}
