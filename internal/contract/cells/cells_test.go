package cells

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

func TestCellsReadBackHoweverOftenTheyRepeat(t *testing.T) {
	const rows = 5000
	random := rand.New(rand.NewPCG(1, 1))
	for _, distinct := range []int{1, 2, 300, 1 << 30} {
		var b Builder
		var want []string
		var buffer []byte
		for range rows - 1 {
			buffer = fmt.Append(buffer[:0], random.IntN(distinct))
			b.Add(buffer)
			want = append(want, string(buffer))
		}
		b.Pad(rows - 1 + min(distinct-1, 1))
		want = append(want, "")[:b.Rows()]
		built := b.Finish()
		if err := Check(built, len(want)); err != nil {
			t.Fatal(err)
		}
		if entries := len(built.GetLengths()); distinct <= 300 && entries > distinct+1 || distinct > 300 && built.GetCodes() != nil {
			t.Errorf("%d distinct cells have %d entries and %d codes", distinct, entries, len(built.GetCodes()))
		}
		column := Open(built)
		chosen := []uint32{uint32(len(want) - 1), 7, 0, 7}
		picked := Open(column.Pick(chosen))
		for i, row := range chosen {
			if picked.At(i) != want[row] {
				t.Fatalf("row %d is picked as %q, not %q", row, picked.At(i), want[row])
			}
		}
		for row, cell := range want {
			if column.At(row) != cell {
				t.Fatalf("row %d is %q, not %q", row, column.At(row), cell)
			}
		}
	}
}

func TestCellsThatDoNotFitAreRefused(t *testing.T) {
	for _, c := range []*rpc.Cells{
		{},
		{Data: []byte("ab"), Lengths: []uint32{1}},
		{Data: []byte("ab"), Lengths: []uint32{1, 1}},
		{Data: []byte("ab"), Lengths: []uint32{1, 1}, Codes: []uint32{0, 1}},
		{Data: []byte("ab"), Lengths: []uint32{1, 1}, Codes: []uint32{0, 1, 2}},
		{Data: []byte("ab"), Lengths: []uint32{1<<32 - 1, 3, 0}},
	} {
		if Check(c, 3) == nil {
			t.Errorf("%v passes for three rows", c)
		}
	}
}
