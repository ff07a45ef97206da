package test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/app/model"
	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/host/config"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func TestLoadedRows(t *testing.T) {
	t.Parallel()
	defer ok(t)
	cluster, db := startOrderingTies(t)
	_, held := start(t, testbed.Shape{Shards: 1, Replicas: 1, Edit: func(c *config.Config) { c.MaxClusterVersion = 1 }})
	each := func(name string, test func(*testing.T, *client.Graph)) {
		t.Run(name, func(t *testing.T) {
			defer ok(t)
			test(t, db.Graph(name))
		})
	}
	for seed := range uint64(3) {
		each(fmt.Sprint("stream", seed), func(t *testing.T, g *client.Graph) { testAStreamOfRows(t, g, seed) })
		each(fmt.Sprint("file", seed), func(t *testing.T, g *client.Graph) { testAFileOfRows(t, cluster.Addresses(), g, seed) })
		each(fmt.Sprint("forms", seed), func(t *testing.T, g *client.Graph) { testBothFormsOfRows(t, g, held.Graph(g.Name()), seed) })
	}
	each("parallel", testParallelRows)
	each("twice", testASecondLoadRepeatsTheSameEvents)
	each("payments", func(t *testing.T, _ *client.Graph) { testEveryPaymentIsKept(t, cluster.Addresses(), db) })
	each("refusals", func(t *testing.T, g *client.Graph) {
		load := func(g *client.Graph, row client.Row, options ...client.LoadOption) error {
			return errorOf(g.Load(t.Context(), rows(1, func(int) client.Row { return row }), options...))
		}
		edge, keyed := client.Row{From: ann, To: bo}, client.Row{From: ann, To: bo, Key: "k"}
		fails(t, load(g, keyed, client.Parallel()), client.ErrInvalid, "row 1 has a key")
		fails(t, load(g, client.Row{From: ann, To: bo, Delete: true, Timed: true}, client.Parallel()), client.ErrInvalid, "is a delete")
		fails(t, load(g, client.Row{From: ann, To: bo, Delete: true}), client.ErrInvalid, "needs a time")
		fails(t, load(g, client.Row{From: ann, Key: "k"}), client.ErrInvalid, "key")
		fails(t, load(held.Graph("g"), edge, client.Parallel()), client.ErrInvalid, "cluster version 2")
		fails(t, load(held.Graph("g"), keyed), client.ErrInvalid, "cluster version 2")
	})
}

const loadedTimes = 5

// randomEdgeRows returns adds and deletes of a few edges, with many ties, and in no order of time.
func randomEdgeRows(random *rand.Rand, keys ...client.EdgeKey) []client.Row {
	all := make([]client.Row, 150)
	for i := range all {
		row := client.Row{From: key(random.IntN(3)), To: key(random.IntN(3)), At: client.Time(1 + random.IntN(loadedTimes)), Timed: true}
		row.Type, row.Key = []client.Type{"", "T"}[random.IntN(2)], keys[random.IntN(len(keys))]
		switch random.IntN(8) {
		case 0, 1:
			row.Delete = i > 20
		case 2:
			row.Delete, row.To = true, "never added"
		case 3, 4:
			row.Props = client.Props{"n": random.Int64N(3)}
		case 5:
			row.Props = client.Props{"s": fmt.Sprint("s", i), "n": []any{nil, int64(9)}[random.IntN(2)]}
		}
		all[i] = row
	}
	return all
}

// inSeveralChunks adds some deletions of vertices that have no edges. Each of them ends a chunk.
func inSeveralChunks(all []client.Row) []client.Row {
	for _, i := range []int{120, 60, 15} {
		all = slices.Insert(all, i, client.Row{From: key(1000 + i), Delete: true, At: loadedTimes + 1, Timed: true})
	}
	return all
}

func loadAll(t *testing.T, g *client.Graph, all []client.Row, options ...client.LoadOption) client.Loaded {
	return must(g.Load(t.Context(), rows(len(all), func(i int) client.Row { return all[i] }), options...))
}

// sameAsReplay compares a graph, at every time, with a model that takes the rows in order of time.
func sameAsReplay(t *testing.T, g *client.Graph, all []client.Row) {
	t.Helper()
	want := model.New()
	for _, row := range slices.SortedStableFunc(slices.Values(all), func(a, b client.Row) int { return cmp.Compare(a.At, b.At) }) {
		want.Time = int64(row.At)
		edge := model.Edge{From: string(row.From), To: string(row.To), Type: string(row.Type), Key: string(row.Key)}
		if row.Delete {
			want.DeleteEdge(edge)
		} else {
			want.AddEdge(edge, row.Props)
		}
	}
	for at := range int64(loadedTimes + 1) {
		sameGraph(t, g.At(client.Time(at)), want.At(at))
	}
}

// The second load goes into a live graph, and changes nothing.
func testAStreamOfRows(t *testing.T, g *client.Graph, seed uint64) {
	all := randomEdgeRows(rand.New(rand.NewPCG(seed, 6)), "", "k", "l")
	partitioner := []client.LoadOption{client.Hash, client.LDG, client.Fennel}[seed%3]
	loadAll(t, g, inSeveralChunks(slices.Clone(all)), partitioner)
	sameAsReplay(t, g, all)
	loadAll(t, g, inSeveralChunks(slices.Clone(all)), client.Backfill())
	sameAsReplay(t, g, all)
}

func writeTemporary(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "rows")
	check(os.WriteFile(path, []byte(text), 0o600))
	return path
}

func testAFileOfRows(t *testing.T, address string, g *client.Graph, seed uint64) {
	all := randomEdgeRows(rand.New(rand.NewPCG(seed, 7)), "k", "l")
	text := "from,to,type,ref,time,:DELETE,n,s\n"
	if seed%2 == 1 {
		text = ""
	}
	for _, row := range all {
		if seed%2 == 1 {
			line := map[string]any{"from": row.From, "to": row.To, "type": row.Type, "ref": row.Key}
			line["time"], line["properties"] = int64(row.At), row.Props
			if row.Delete {
				line["delete"] = true
			}
			text += string(must(json.Marshal(line))) + "\n"
			continue
		}
		if row.Props["n"] == nil {
			delete(row.Props, "n") // a table cannot remove a property
		}
		text += fmt.Sprintf("%s,%s,%s,%s,%d,%t,%v,%v\n", row.From, row.To, row.Type, row.Key, int64(row.At), row.Delete,
			cmp.Or[any](row.Props["n"], ""), cmp.Or[any](row.Props["s"], ""))
	}
	run(t, address, "-graph", g.Name(), "load", writeTemporary(t, text), "-edge-key", "ref", "-time-unit", "ns")
	sameAsReplay(t, g, all)
}

// A cluster of version 1 gets a value for each cell, and deletes as events.
func testBothFormsOfRows(t *testing.T, packed, plain *client.Graph, seed uint64) {
	all := randomEdgeRows(rand.New(rand.NewPCG(seed, 8)), "")
	var histories []map[string]string
	for _, g := range []*client.Graph{packed, plain} {
		loadAll(t, g, inSeveralChunks(slices.Clone(all)))
		sameAsReplay(t, g, all)
		history := map[string]string{}
		for _, row := range all {
			edge := fmt.Sprint(row.From, ">", row.To, " ", row.Type)
			if history[edge] != "" || row.Delete {
				continue
			}
			for c, err := range g.EdgeHistory(t.Context(), row.From, row.To, row.Type) {
				if errors.Is(err, client.ErrEdgeNotFound) { // every add was undone at its own time
					break
				}
				check(err)
				history[edge] += fmt.Sprintln(c.At, c.Kind, c.Edge.Props)
			}
		}
		histories = append(histories, history)
	}
	same(t, "the edges' histories", histories[0], histories[1])
}

// The rows fill three chunks, whose keys must not meet, nor meet those of another load.
func testParallelRows(t *testing.T, g *client.Graph) {
	const n = 4000
	wide := strings.Repeat("x", 4000)
	all := make([]client.Row, n)
	for i := range all {
		all[i] = client.Row{From: ann, To: bo, Props: client.Props{"i": i, "wide": wide, "none": nil}}
	}
	chunks := 0
	equal(t, "the edges", loadAll(t, g, all, client.Parallel(), client.Progress(func(int) { chunks++ })).Edges, n)
	equal(t, "the chunks", chunks, 3)
	equal(t, "the edges after a second load", loadAll(t, g, all[:10], client.Parallel()).Edges, n+10)
	sum := int64(0)
	for e, err := range g.Edges(t.Context()) {
		sum += must(e, err).Props["i"].(int64)
	}
	equal(t, "the sum", sum, n*(n-1)/2+45)
}

// The delete is beyond the first chunk, but would be within one of full size, and then give the bare add a sequence.
func testASecondLoadRepeatsTheSameEvents(t *testing.T, g *client.Graph) {
	all := []client.Row{{From: bo, To: ann, At: 1, Timed: true}, {From: ann, To: bo, At: 1, Timed: true}}
	for i := range 1000 {
		all = append(all, client.Row{From: bo, To: key(i), Props: client.Props{"wide": strings.Repeat("x", 4000)}, At: 2, Timed: true})
	}
	all = append(all, client.Row{From: bo, To: ann, Delete: true, At: 3, Timed: true})
	loadAll(t, g, all)
	loadAll(t, g, all)
	history := must(client.Collect(g.EdgeHistory(t.Context(), ann, bo, client.WithAdds())))
	equal(t, "the adds", len(history[0].Adds), 1)
}

func testEveryPaymentIsKept(t *testing.T, address string, db *client.Client) {
	const payments = 2000
	random, total := rand.New(rand.NewPCG(9, 9)), int64(0)
	text := "id,sender,receiver,time,amount\np0,ann,bo,1000,5\np1,ann,bo,1000,6\n"
	total += 5 + 6
	pairs := map[[2]int]bool{}
	for i := 2; i < payments; i++ {
		pair := [2]int{random.IntN(20), 20 + random.IntN(20)}
		pairs[pair] = true
		total += int64(100 + i)
		text += fmt.Sprintf("p%d,%d,%d,%d,%d\n", i, pair[0], pair[1], 1000+i, 100+i)
	}
	file := writeTemporary(t, text)
	holds := func(graph string, copies int) {
		t.Helper()
		edges, sum := 0, int64(0)
		for e, err := range db.Graph(graph).Edges(t.Context()) {
			edges++
			sum += must(e, err).Props["amount"].(int64)
		}
		equal(t, "the edges of "+graph, edges, copies*payments)
		equal(t, "the sum in "+graph, sum, int64(copies)*total)
	}

	repeats := payments - len(pairs) - 1
	said := string(run(t, address, "-graph", "merged", "load", file))
	for _, want := range []string{
		fmt.Sprintf("\n%d repeats merged;", repeats),
		fmt.Sprintf("\noverwritten: %d values of amount, such as 5 (line 2) by 6 (line 3); 1 by a row with the same time,", repeats),
		"with -parallel",
	} {
		if !strings.Contains(said, want) {
			t.Errorf("the load does not say %q:\n%s", want, said)
		}
	}
	said = string(run(t, address, "-json", "load", file, "-dry-run"))
	want := fmt.Sprintf(`{"new":{"line":3,"value":6},"old":{"line":2,"value":5},"property":"amount","sameTime":1,"values":%d}`, repeats)
	if !strings.Contains(said, want) {
		t.Errorf("the dry run does not say %s:\n%s", want, said)
	}

	said = string(run(t, address, "-graph", "drawn", "load", file, "-parallel", "-undirected", "-partitioner", "ldg"))
	if strings.Contains(said, "overwritten") || strings.Contains(said, "-parallel") {
		t.Errorf("a load that merged nothing says:\n%s", said)
	}
	holds("drawn", 2)
	for range 2 {
		run(t, address, "-graph", "keyed", "load", file, "-edge-key", "id", "-backfill")
		holds("keyed", 1)
	}
	equal(t, "the first payment", must(db.Graph("keyed").Edge(t.Context(), ann, bo, client.EdgeKey("p0"))).Props["amount"], any(int64(5)))
	refused(t, "give one of them", address, "load", file, "-parallel", "-edge-key", "id")
}
