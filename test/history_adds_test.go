package test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// aHistoryKeepsItsAdds writes random events, many of them to one edge at one time. The original must list exactly
// the adds that were written, and a copy made from its history must list the same, and give the same answers.
func aHistoryKeepsItsAdds(t *testing.T, cluster *testbed.Cluster, db *client.Client, seed uint64) {
	const vertices, ticks = 6, 30
	ctx := t.Context()
	random := rand.New(rand.NewPCG(seed, 0))
	g, copied := db.Graph(fmt.Sprint("adds", seed)), db.Graph(fmt.Sprint("copied-adds", seed))

	var written []client.Row
	added := map[string]bool{}
	for i := range vertices {
		written = append(written, client.Row{From: key(i), Timed: true})
	}
	for at := client.Time(1); at <= ticks; at++ {
		var row client.Row
		for range 6 {
			if row.From == "" || random.IntN(2) == 0 {
				row = client.Row{From: key(random.IntN(vertices)), To: key(random.IntN(vertices))}
				row.Key = []client.EdgeKey{"", "", "a"}[random.IntN(3)]
			}
			row.At, row.Timed = at, true
			kind := random.IntN(5)
			row.Delete, row.Update = kind == 0, kind == 1
			row.Props = []client.Props{nil, {"amount": random.IntN(4)}, {"amount": nil}, {"n": random.IntN(2)}}[random.IntN(4)]
			if row.Delete {
				row.Props = nil
			} else if !row.Update {
				added[fmt.Sprint(at, row.From, " ", row.To, " ", row.Key)] = true
			}
			written = append(written, row)
		}
	}
	// One vertex is deleted as it gains an edge, and another exists for no time at all.
	for i, gone := range []client.Key{key(0), "brief"} {
		at := client.Time(ticks + 1 + i)
		written = append(written, client.Row{From: key(1), To: gone, At: at, Timed: true})
		written = append(written, client.Row{From: gone, Delete: true, At: at, Timed: true})
		added[fmt.Sprint(at, key(1), " ", gone, " ")] = true
	}
	must(g.Load(ctx, rows(len(written), func(i int) client.Row { return written[i] })))

	path := filepath.Join(t.TempDir(), "history.jsonl")
	run(t, cluster.Addresses(), "-graph", g.Name(), "export", "-history", path)
	run(t, cluster.Addresses(), "-graph", copied.Name(), "load", path)

	changesOf := func(g *client.Graph) (changes []string, adds map[string]bool) {
		adds = map[string]bool{}
		for _, m := range must(client.Collect(g.At(ticks+2).ChangesWithAdds(ctx, -1))) {
			for _, c := range m.Changes {
				if c.Edge == nil {
					changes = append(changes, fmt.Sprint(m.At, c.Kind, c.Vertex.Key))
					continue
				}
				name := fmt.Sprint(m.At, c.Edge.From.Key, " ", c.Edge.To.Key, " ", c.Edge.Key)
				changes = append(changes, fmt.Sprint(name, c.Kind, c.Adds, c.Edge.Props))
				if len(c.Adds) > 0 {
					adds[name] = true
				}
			}
		}
		slices.Sort(changes)
		return changes, adds
	}
	want, adds := changesOf(g)
	same(t, "the adds", adds, added)
	got, _ := changesOf(copied)
	equal(t, "the copy's changes", strings.Join(got, "\n"), strings.Join(want, "\n"))

	for range 150 {
		at := client.Time(1 + random.IntN(ticks+2))
		since := client.Time(random.IntN(int(at)))
		options := []client.ReadOption{client.Since(since), client.Until(since + client.Time(1+random.IntN(10)))}
		for _, option := range []client.ReadOption{client.Chronological(), client.Where("amount", ">", random.IntN(3)), client.In} {
			if random.IntN(2) == 0 {
				options = append(options, option)
			}
		}
		from := key(1 + random.IntN(vertices-1))
		answer := func(g *client.Graph) map[client.Key]string {
			visits := map[client.Key]string{}
			for _, v := range must(client.Collect(g.At(at).BFS(ctx, from, options...))) {
				visits[v.Key] = fmt.Sprint(v.Depth, v.Arrived)
			}
			return visits
		}
		same(t, fmt.Sprintf("the copy's reach from %s at %d since %d", from, at, since), answer(copied), answer(g))
	}
	equal(t, "whether the file has updates", strings.Contains(string(must(os.ReadFile(path))), `":UPDATE":true`), true)
}
