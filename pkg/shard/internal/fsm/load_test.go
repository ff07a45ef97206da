package fsm_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	. "github.com/yoregraph/yoregraph/pkg/shard/internal/shardtest"
)

// payments returns a write of a hidden load, whose rows have a type and three properties.
func payments(random *rand.Rand, sources []uint32, first int) *shardrpc.Command {
	rows := &shardrpc.Rows{From: sources}
	var types cells.Builder
	var values [3]cells.Builder
	for i := range sources {
		rows.To = append(rows.To, random.Uint32N(80_000))
		rows.Sequence = append(rows.Sequence, uint32(first+i))
		types.AddString([]string{"PAID", "REFUNDED"}[random.IntN(2)])
		channel := []string{"card", "cash", "transfer"}[random.IntN(3)]
		for column, value := range []any{float64(random.IntN(1e6)) / 100, random.IntN(1000), channel} {
			converted, _ := props.ToValue("", value)
			stored, _ := converted.MarshalVT()
			values[column].Add(stored)
		}
	}
	rows.TypeCells = types.Finish()
	for column, name := range []string{"amount", "items", "channel"} {
		rows.Columns = append(rows.Columns, &shardrpc.Column{Name: name, Cells: values[column].Finish()})
	}
	command := Write(OwnTime, 1)
	command.GetWrite().Rows, command.GetWrite().Hidden = rows, true
	return command
}

// Rows repeat edges, lack values, and may be too large for a plain edge or name a property twice.
func TestCellsAndListsOfValuesGiveTheSameState(t *testing.T) {
	for seed := range uint64(12) {
		var snapshots [2][]byte
		for form := range snapshots {
			random := rand.New(rand.NewPCG(seed, 1))
			m := fsm.New()
			commands := []*shardrpc.Command{RaiseVersion(clusterversion.Second, true), fourVertices(Graph)}
			if seed%2 == 0 {
				index := &shardrpc.SetIndex{Graph: Graph, Index: &shardrpc.Index{Property: "a", Edges: true}}
				commands = append(commands, &shardrpc.Command{Kind: &shardrpc.Command_SetIndex{SetIndex: index}})
			}
			for at := range instant.Time(4) {
				command := Write(OwnTime, 1+at)
				command.GetWrite().Rows = randomRows(random, form == 0)
				commands = append(commands, command)
			}
			for i, command := range commands {
				entry, _ := (&shardrpc.Entry{Term: 1, Commands: []*shardrpc.Command{command}}).MarshalVT()
				applied, err := m.Apply(uint64(i+1), 1, entry, 0)
				if err != nil || applied.Results[0].GetOutcome() != Done {
					t.Fatalf("entry %d gave %v, %v", i, applied, err)
				}
			}
			snapshots[form] = SnapshotOf(t, m)
			p, _ := m.State().Partition(Graph)
			for e := range p.At(9).Find(mvcc.Index{Edges: true, Name: "a"}, "", "\xff") {
				snapshots[form] = fmt.Append(snapshots[form], e)
			}
		}
		if !bytes.Equal(snapshots[0], snapshots[1]) {
			t.Errorf("with the seed %d, the snapshots or the indexes differ", seed)
		}
	}
}

func randomRows(random *rand.Rand, asCells bool) *shardrpc.Rows {
	const n = 40
	rows := &shardrpc.Rows{From: make([]uint32, n)}
	for i := range uint32(n) {
		rows.To = append(rows.To, random.Uint32N(100))
		rows.Sequence = append(rows.Sequence, i)
	}
	values := []string{"", "\x10\x02", "\x22\x03a17", "\x22" + strings.Repeat("x", []int{9, 9, 300, 600}[random.IntN(4)])}
	for _, name := range []string{"a", "b", []string{"c", "c", "c", "a"}[random.IntN(4)]} {
		column := &shardrpc.Column{Name: name}
		var packed cells.Builder
		for i := range n {
			value := values[random.IntN(len(values))]
			if i == 0 { // so that both forms meet the names in one order
				value = values[1]
			}
			packed.AddString(value)
			column.Values = append(column.Values, []byte(value))
		}
		if asCells {
			column.Values, column.Cells = nil, packed.Finish()
		}
		rows.Columns = append(rows.Columns, column)
	}
	return rows
}

// BenchmarkLoadWithProperties applies one shard's log of a load of a million payments on three shards.
func BenchmarkLoadWithProperties(b *testing.B) {
	const vertices, batches, batchRows, writeRows = 27_000, 3, 105_000, 12_000
	random := rand.New(rand.NewPCG(1, 1))
	keys := make([]string, vertices)
	for i := range keys {
		keys[i] = strconv.Itoa(i)
	}
	claim := Claim(keys...)
	claim.GetBind().AbsentThrough = []int64{0}
	commands := []*shardrpc.Command{RaiseVersion(clusterversion.Second, true), claim}
	for range batches {
		sources := make([]uint32, batchRows)
		for i := range sources {
			sources[i] = uint32(random.Float64() * random.Float64() * vertices)
		}
		slices.Sort(sources)
		for some := range slices.Chunk(sources, writeRows) {
			commands = append(commands, payments(random, some, len(commands)*writeRows))
		}
	}
	commands = append(commands, Retain(new(shardrpc.Retain))) // which adds the backlog to the store
	var log [][]byte
	for _, command := range commands {
		entry, _ := (&shardrpc.Entry{Term: 1, Commands: []*shardrpc.Command{command}}).MarshalVT()
		log = append(log, entry)
	}
	b.ReportAllocs()
	for b.Loop() {
		m := fsm.New()
		for i, entry := range log {
			applied, err := m.Apply(uint64(i+1), 1, entry, instant.Wall())
			if err != nil || applied.Results[0].GetOutcome() != Done {
				b.Fatalf("entry %d gave %v, %v", i, applied, err)
			}
		}
	}
}
