package fsm_test

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/instant"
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
