package test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/app/model"
	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/host/config"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func TestParallelEdges(t *testing.T) {
	t.Parallel()
	defer ok(t)
	cluster, db := start(t, testbed.Shape{Shards: 3, Replicas: 1, Edit: func(c *config.Config) { c.Storage.SnapshotBytes = 16 << 10 }})
	for name, test := range map[string]func(*testing.T, *testbed.Cluster, *client.Graph){
		"own times":     parallelEdgesWithOwnTimes,
		"conflicts":     parallelEdgesConflictOnlyWithThemselves,
		"no key":        aMissingEdgeNamesThePairsKeys,
		"bad keys":      badEdgeKeysAreRefused,
		"retries":       aRetriedParallelAddMakesOneEdge,
		"broken stream": aShiftedStreamOfParallelEdgesFails,
		"http":          parallelEdgesOverHTTP,
	} {
		t.Run(name, func(t *testing.T) {
			defer ok(t)
			test(t, cluster, db.Graph(strings.ReplaceAll(name, " ", "-")))
		})
	}
	t.Run("exported adds", func(t *testing.T) {
		defer ok(t)
		for seed := range uint64(3) {
			aHistoryKeepsItsAdds(t, cluster, db, seed)
		}
	})
	t.Run("random histories", func(t *testing.T) {
		defer ok(t)
		randomParallelHistories(t, cluster, db)
	})
}

// multigraph writes a random history of parallel edges to a graph and to the model. It has few
// vertices, so that most edges have others beside them.
type multigraph struct {
	walker
	written map[model.Edge][]client.Time // the times of each edge's own writes
}

var someEdgeKeys = []string{"", "1", "2", "10", "k\x00名", "a key that is long enough not to be packed in a word"}

func randomEdge(random *rand.Rand) model.Edge {
	return model.Edge{
		From: string(key(random.IntN(3))), To: string(key(random.IntN(4))),
		Type: []string{"", "", "t"}[random.IntN(3)], Key: someEdgeKeys[random.IntN(len(someEdgeKeys))],
	}
}

func naming(e model.Edge, more ...client.WriteOption) []client.WriteOption {
	return append(more, client.Type(e.Type), client.EdgeKey(e.Key))
}

// edgeWrite is one write of a random history. With no Edge.To, it deletes the vertex Edge.From.
type edgeWrite struct {
	model.Edge
	verb  string
	props client.Props
}

// draw returns a write that will succeed, and makes it in a model.
func (m *multigraph) draw(in *model.Graph) edgeWrite {
	w := edgeWrite{Edge: randomEdge(m.random), verb: "add"}
	w.props = client.Props{fmt.Sprint("p", m.random.IntN(2)): []any{nil, int64(1), "x"}[m.random.IntN(3)]}
	now := in.At(in.Time)
	switch choice := m.random.IntN(30); {
	case choice == 0 && now.Vertex(w.From) != nil:
		w = edgeWrite{Edge: model.Edge{From: w.From}, verb: "delete"}
	case choice < 15 && now.Edge(w.Edge) != nil:
		w.verb, w.props = "delete", nil
	case choice < 25 && now.Edge(w.Edge) != nil:
		w.verb = "update"
	}
	w.applyTo(in)
	return w
}

func (w edgeWrite) applyTo(g *model.Graph) {
	switch {
	case w.To == "":
		g.DeleteVertex(w.From)
	case w.verb == "delete":
		g.DeleteEdge(w.Edge)
	default:
		g.AddEdge(w.Edge, w.props)
	}
}

func (w edgeWrite) send(ctx context.Context, g *client.Graph, more ...client.WriteOption) (client.Time, error) {
	if w.To == "" {
		return g.DeleteVertex(ctx, client.Key(w.From))
	}
	write := map[string]func(context.Context, client.Ref, client.Ref, ...client.WriteOption) (client.Time, error){
		"add": g.AddEdge, "update": g.UpdateEdge, "delete": g.DeleteEdge,
	}[w.verb]
	return write(ctx, client.Key(w.From), client.Key(w.To), naming(w.Edge, append(more, w.props)...)...)
}

func (w edgeWrite) sendWithin(ctx context.Context, tx *client.Tx) error {
	if w.To == "" {
		return tx.DeleteVertex(ctx, client.Key(w.From))
	}
	write := map[string]func(context.Context, client.Ref, client.Ref, ...client.WriteOption) error{
		"add": tx.AddEdge, "update": tx.UpdateEdge, "delete": tx.DeleteEdge,
	}[w.verb]
	return write(ctx, client.Key(w.From), client.Key(w.To), naming(w.Edge, w.props)...)
}

// scratch returns a model that has the present state, and no past.
func (m *multigraph) scratch() *model.Graph {
	copied, now := model.New(), m.model.At(m.model.Time)
	for v := range now.Vertices() {
		copied.AddVertex(v, nil)
	}
	for e, props := range now.Edges() {
		copied.AddEdge(e, props)
	}
	return copied
}

// write makes one write alone, or several in a transaction that reads them back.
func (m *multigraph) write() {
	ctx, scratch := m.t.Context(), m.scratch()
	var writes []edgeWrite
	var at client.Time
	if ends := len(scratch.At(0).Vertices()); ends == 4 && m.random.IntN(2) == 0 { // alone, an add may create its target earlier
		writes = append(writes, m.draw(scratch))
		at = must(writes[0].send(ctx, m.g))
	} else {
		tx := must(m.g.Begin(ctx, client.Serializable))
		for range 1 + m.random.IntN(8) {
			w := m.draw(scratch)
			check(w.sendWithin(ctx, tx))
			writes = append(writes, w)
		}
		same(m.t, "the edges in a transaction", must(model.Edges(tx.Edges(ctx))), scratch.At(0).Edges())
		m.checkEdge(tx.Edge, scratch.At(0))
		at = must(tx.Commit(ctx))
	}
	m.model.Time = int64(at)
	m.times = append(m.times, at)
	for _, w := range writes {
		w.applyTo(m.model)
		m.written[w.Edge] = append(m.written[w.Edge], at)
	}
}

// checkEdge reads a random edge. One that has no key and is missing must name the keys of those beside it.
func (m *multigraph) checkEdge(get func(context.Context, client.Ref, client.Ref, ...client.ReadOption) (client.Edge, error), want model.View) {
	e := randomEdge(m.random)
	if m.random.IntN(2) == 0 {
		e.Key = ""
	}
	got, err := get(m.t.Context(), client.Key(e.From), client.Key(e.To), client.Type(e.Type), client.EdgeKey(e.Key))
	if want.Edge(e) != nil {
		check(err)
		same(m.t, "an edge", map[model.Edge]model.Props{model.EdgeOf(got): got.Props}, map[model.Edge]model.Props{e: want.Edge(e)})
		return
	}
	fails(m.t, err, client.ErrEdgeNotFound, "")
	var beside []client.EdgeKey
	for other := range want.Edges() {
		if e.Key == "" && other.From == e.From && other.To == e.To && other.Type == e.Type {
			beside = append(beside, client.EdgeKey(other.Key))
		}
	}
	slices.Sort(beside)
	equal(m.t, fmt.Sprint("the keys beside ", e), fmt.Sprint(slices.Sorted(slices.Values(edgeKeysOf(err)))), fmt.Sprint(beside))
}

func edgeKeysOf(err error) []client.EdgeKey {
	refusal, _ := errors.AsType[*client.Error](err)
	return refusal.EdgeKeys()
}

// checkHistory wants an entry for each change to a random edge, and none from another edge's writes.
func (m *multigraph) checkHistory(s *client.Snapshot, oldest client.Time) {
	e := randomEdge(m.random)
	changes, err := client.Collect(s.EdgeHistory(m.t.Context(), client.Key(e.From), client.Key(e.To), client.Type(e.Type), client.EdgeKey(e.Key)))
	if !errors.Is(err, client.ErrEdgeNotFound) {
		check(err)
	}
	spell := func(at client.Time, exists bool, props model.Props) string {
		return fmt.Sprint(int64(at), exists, props)
	}
	var got, want []string
	for _, c := range changes {
		equal(m.t, "the edge of a change", model.EdgeOf(*c.Edge), e)
		got = append(got, spell(c.At, c.Kind != client.Removed, c.Edge.Props))
	}
	if kept := m.model.At(int64(oldest)).Edge(e); kept != nil {
		want = append(want, spell(oldest, true, kept))
	}
	for _, at := range m.times {
		before, after := m.model.At(int64(at)-1).Edge(e), m.model.At(int64(at)).Edge(e)
		touched := (before == nil) != (after == nil) || after != nil && slices.Contains(m.written[e], at)
		if touched && at > oldest && at <= s.Time() {
			want = append(want, spell(at, after != nil, after))
		}
	}
	equal(m.t, fmt.Sprint("the history of ", e), strings.Join(got, "\n"), strings.Join(want, "\n"))
}

// read compares every kind of read with the model, at some of the times from oldest on.
func (m *multigraph) read(g *client.Graph, oldest client.Time) {
	ctx := m.t.Context()
	times := slices.DeleteFunc(slices.Clone(m.times), func(t client.Time) bool { return t < oldest })
	for range 8 {
		i := m.random.IntN(len(times))
		s, want := g.At(times[i]), m.model.At(int64(times[i]))
		sameGraph(m.t, s, want)
		equal(m.t, "the number of edges", must(s.Stats(ctx)).Edges, len(want.Edges()))
		m.checkDiff(s, times[m.random.IntN(i+1)])
		m.checkEdge(s.Edge, want)
		m.checkHistory(s, oldest)
		found := want.Edges()
		maps.DeleteFunc(found, func(_ model.Edge, props model.Props) bool { return props["p0"] != int64(1) })
		same(m.t, "those found", must(model.Edges(s.FindEdges(ctx, client.Search{Property: "p0", Equals: 1}))), found)
		for v := range want.Vertices() {
			walk, options := m.walk()
			touching := want.Touching(v, walk)
			same(m.t, "the neighbours of "+v, must(model.Edges(s.Neighbors(ctx, client.Key(v), options...))), touching)
			equal(m.t, "the degree of "+v, must(s.Degree(ctx, client.Key(v), options...)).Count, len(touching))
			same(m.t, "a BFS from "+v, must(model.Depths(s.BFS(ctx, client.Key(v), options...))), want.BFS(-1, walk, v))
		}
	}

	fed := m.model.At(int64(oldest)).Edges()
	for moment, err := range g.At(times[len(times)-1]).Changes(ctx, oldest) {
		for _, c := range must(moment, err).Changes {
			if c.Edge != nil {
				applyChange(m.t, fed, model.EdgeOf(*c.Edge), c, c.Edge.Props)
			}
		}
	}
	same(m.t, "the edges after the feed", fed, m.model.At(m.model.Time).Edges())
}

func randomParallelHistories(t *testing.T, cluster *testbed.Cluster, db *client.Client) {
	ctx := t.Context()
	var all []*multigraph
	for seed := range uint64(2) {
		w := walker{t: t, g: db.Graph(fmt.Sprint("random", seed)), model: model.New(), random: rand.New(rand.NewPCG(seed, 3))}
		m := &multigraph{walker: w, written: map[model.Edge][]client.Time{}}
		for i := range 100 {
			m.write()
			if i == 50 {
				check(m.g.CreateIndex(ctx, client.Index{Property: "p0", Edges: true}))
			}
		}
		m.read(m.g, 0)
		all = append(all, m)
	}

	// One graph forgets half its past, and the other goes through a backup. Then the cluster restarts.
	oldest := []client.Time{all[0].times[50], 0}
	check(all[0].g.ForgetBefore(ctx, oldest[0]))
	var file bytes.Buffer
	must(db.Backup(ctx, &file, all[1].g.Name()))
	check(db.DropGraph(ctx, all[1].g.Name()))
	must(db.Restore(ctx, bytes.NewReader(file.Bytes()), int64(file.Len()), ""))
	for i, m := range all {
		for range 20 {
			m.write()
		}
		m.read(m.g, oldest[i])
	}
	cluster.KillAll()
	check(cluster.Revive(ctx))
	for i, m := range all {
		m.read(m.g, oldest[i])
	}
}

// The writes arrive in any order, and some twice. A watcher that is corrected as they come ends with the same past.
func parallelEdgesWithOwnTimes(t *testing.T, _ *testbed.Cluster, g *client.Graph) {
	const events = 150
	ctx := t.Context()
	m := &multigraph{walker: walker{t: t, model: model.New(), random: rand.New(rand.NewPCG(4, 5))}}
	must(g.AddVertex(ctx, key(0), client.OwnTime(0)))
	m.model.AddVertex(string(key(0)), nil)
	next := watch(t, g, client.Time(0))

	var writes []edgeWrite
	for len(writes) < events {
		m.model.Time = int64(1 + len(writes)/3) // so three writers share each time
		if w := m.draw(m.scratch()); w.To != "" {
			w.applyTo(m.model)
			writes = append(writes, w)
		}
	}
	for _, i := range slices.Concat(m.random.Perm(events), m.random.Perm(events)[:20]) {
		must(writes[i].send(ctx, g, client.OwnTime(client.Time(1+i/3)), client.Writer(uint64(i%3))))
	}
	last := must(g.AddVertex(ctx, key(0), client.OwnTime(events), client.Props{"last": true}))

	told := map[client.Time]map[model.Edge]client.Change{}
	for moment := next(); ; moment = next() {
		for _, c := range moment.Changes {
			if c.Edge == nil {
				continue
			}
			if told[c.At] == nil {
				told[c.At] = map[model.Edge]client.Change{}
			}
			told[c.At][model.EdgeOf(*c.Edge)] = c
		}
		if moment.At == last {
			break
		}
	}
	fed := map[model.Edge]model.Props{}
	for at := range m.model.Time + 1 {
		for e, c := range told[client.Time(at)] {
			fed[e] = c.Edge.Props
			if c.Kind == client.Removed {
				delete(fed, e)
			}
		}
		same(t, fmt.Sprint("the edges that the feed gives at ", at), fed, m.model.At(at).Edges())
		same(t, fmt.Sprint("the edges at ", at), must(model.Edges(g.At(client.Time(at)).Edges(ctx))), m.model.At(at).Edges())
	}
}

func parallelEdgesConflictOnlyWithThemselves(t *testing.T, _ *testbed.Cluster, g *client.Graph) {
	ctx := t.Context()
	keys := []client.EdgeKey{"", "a", "b"}
	for _, mine := range keys {
		for _, theirs := range keys {
			before := must(g.AddEdge(ctx, x, y, mine))
			writer := must(g.Begin(ctx))
			check(writer.UpdateEdge(ctx, x, y, mine, client.Props{"n": 1}))
			reader := must(g.Begin(ctx, client.Serializable))
			must(reader.Edge(ctx, x, y, mine))
			check(reader.AddVertex(ctx, z))

			must(g.AddEdge(ctx, x, y, theirs, client.Props{"n": 2}))
			conflicts := []bool{errors.Is(errorOf(reader.Commit(ctx)), client.ErrConflict)}
			var batch client.Batch
			batch.UpdateEdge(x, y, mine, client.IfUnchangedSince(before))
			batch.UpdateEdge(x, y, client.EdgeKey("missing")) // so that the batch never writes
			conflicts = append(conflicts, errors.Is(errorOf(g.Apply(ctx, &batch)), client.ErrConflict))
			conflicts = append(conflicts, errors.Is(errorOf(writer.Commit(ctx)), client.ErrConflict))
			want := slices.Repeat([]bool{mine == theirs}, 3)
			equal(t, fmt.Sprintf("the conflicts of %q with %q", mine, theirs), fmt.Sprint(conflicts), fmt.Sprint(want))
		}
	}

	// A new parallel edge is a phantom to a transaction that has listed the edges, or found that key missing.
	for _, look := range []func(*client.Tx, client.EdgeKey){
		func(tx *client.Tx, _ client.EdgeKey) { must(client.Collect(tx.Neighbors(ctx, x))) },
		func(tx *client.Tx, k client.EdgeKey) {
			fails(t, errorOf(tx.Edge(ctx, x, y, k)), client.ErrEdgeNotFound, string(k))
		},
	} {
		tx, fresh := must(g.Begin(ctx, client.Serializable)), client.NewEdgeKey()
		look(tx, fresh)
		check(tx.AddVertex(ctx, z))
		must(g.AddEdge(ctx, x, y, fresh, client.IfAbsent()))
		fails(t, errorOf(tx.Commit(ctx)), client.ErrConflict, "")
	}
	fails(t, errorOf(g.AddEdge(ctx, x, y, keys[1], client.IfAbsent())), client.ErrElementExists, `edge with the key "a" from`)

	var batch client.Batch
	batch.DeleteEdge(x, y, keys[1])
	batch.UpdateEdge(x, y, keys[2])
	batch.UpdateEdge(x, y, keys[1])
	fails(t, errorOf(g.Apply(ctx, &batch)), client.ErrEdgeNotFound, `with the key "a"`)
}

func aMissingEdgeNamesThePairsKeys(t *testing.T, _ *testbed.Cluster, g *client.Graph) {
	ctx := t.Context()
	var batch client.Batch
	for i := range 1200 {
		batch.AddEdge(x, z, client.EdgeKey(fmt.Sprint("k", i)))
	}
	batch.AddEdge(x, y, client.EdgeKey("a"))
	batch.AddEdge(x, y, client.EdgeKey("b"))
	batch.AddEdge(y, x, client.EdgeKey("c"), client.Type("PAID"))
	must(g.Apply(ctx, &batch))

	tx := must(g.Begin(ctx))
	check(tx.AddEdge(ctx, x, z, client.EdgeKey("pending")))
	for name, ask := range map[string]func(from, to client.Key) error{
		"get":       func(from, to client.Key) error { return errorOf(g.Edge(ctx, from, to)) },
		"history":   func(from, to client.Key) error { return errorOf(client.Collect(g.EdgeHistory(ctx, from, to))) },
		"update":    func(from, to client.Key) error { return errorOf(g.UpdateEdge(ctx, from, to)) },
		"delete":    func(from, to client.Key) error { return errorOf(g.DeleteEdge(ctx, from, to)) },
		"tx get":    func(from, to client.Key) error { return errorOf(tx.Edge(ctx, from, to)) },
		"tx delete": func(from, to client.Key) error { return tx.DeleteEdge(ctx, from, to) },
	} {
		fails(t, ask(x, y), client.ErrEdgeNotFound, `that pair has 2 keyed edges with the keys "a", "b"; name one by its key`)
		equal(t, "the keys from "+name, fmt.Sprint(edgeKeysOf(ask(x, y))), "[a b]")
		fails(t, ask(x, z), client.ErrEdgeNotFound, "has over 1,000 keyed edges with the keys")
		equal(t, "the number of keys from "+name, len(edgeKeysOf(ask(x, z))), 5)
		fails(t, ask(y, x), client.ErrEdgeNotFound, `has 1 keyed edge of type "PAID" with the key "c"; name one by its type and its key`)
		equal(t, "the keys of another type from "+name, len(edgeKeysOf(ask(y, x))), 0)
		equal(t, "whether "+name+" speaks of keys where there are none", strings.Contains(ask(z, x).Error(), "keyed"), false)
	}
	check(tx.DeleteEdge(ctx, x, y, client.EdgeKey("a")))
	check(tx.AddEdge(ctx, x, y, client.EdgeKey("c")))
	equal(t, "the keys after pending writes", fmt.Sprint(edgeKeysOf(errorOf(tx.Edge(ctx, x, y)))), "[b c]")
}

func badEdgeKeysAreRefused(t *testing.T, _ *testbed.Cluster, g *client.Graph) {
	ctx := t.Context()
	longest := client.EdgeKey(strings.Repeat("k", 4096))
	must(g.AddEdge(ctx, x, y, longest))
	equal(t, "the longest key", must(g.Edge(ctx, x, y, longest)).Key, longest)
	fails(t, errorOf(g.Edge(ctx, x, y)), client.ErrEdgeNotFound, "(4096 bytes)")
	for bad, mentions := range map[client.EdgeKey]string{longest + "k": "over the limit of 4096", "\xff": "not UTF-8"} {
		fails(t, errorOf(g.AddEdge(ctx, x, y, bad)), client.ErrInvalid, mentions)
		fails(t, errorOf(g.Edge(ctx, x, y, bad)), client.ErrInvalid, mentions)
		fails(t, errorOf(client.Collect(g.EdgeHistory(ctx, x, y, bad))), client.ErrInvalid, mentions)
	}
	k := client.EdgeKey("k")
	fails(t, errorOf(g.AddVertex(ctx, x, k)), client.ErrInvalid, "a vertex cannot have an edge key")
	fails(t, errorOf(client.Collect(g.Neighbors(ctx, x, k))), client.ErrInvalid, "names one edge")
	fails(t, errorOf(client.Collect(g.BFS(ctx, x, k))), client.ErrInvalid, "names one edge")
	fails(t, errorOf(g.Apply(ctx, new(client.Batch), k)), client.ErrInvalid, "belong to one write")
}

func aRetriedParallelAddMakesOneEdge(t *testing.T, cluster *testbed.Cluster, g *client.Graph) {
	ctx := t.Context()
	id, first := connect(t, cluster.Addresses()).NewRequestID(), client.NewEdgeKey()
	at := must(g.AddEdge(ctx, x, y, first, id))
	equal(t, "the time of the retry", must(g.AddEdge(ctx, x, y, first, id)), at)
	fails(t, errorOf(g.AddEdge(ctx, x, y, client.NewEdgeKey(), id)), client.ErrInvalid, "ID")
	must(g.AddEdge(ctx, x, y, first))
	must(g.AddEdge(ctx, x, y, client.NewEdgeKey()))
	equal(t, "the degree", must(g.Degree(ctx, x)).Count, 2)
}

// Only their keys tell these edges apart, so only by those can a client see that it would skip one on resuming.
func aShiftedStreamOfParallelEdgesFails(t *testing.T, cluster *testbed.Cluster, g *client.Graph) {
	ctx := t.Context()
	var batch client.Batch
	for i := range paddedItems {
		batch.AddEdge(x, y, client.EdgeKey(fmt.Sprint(i)), client.Props{"pad": strings.Repeat("x", padding)})
	}
	must(g.Apply(ctx, &batch, client.OwnTime(10)))
	proxy := must(testbed.NewThrottle(cluster.Addresses(), 1<<30))
	defer proxy.Close()
	edges := connect(t, proxy.Address).Graph(g.Name()).At(30).Edges(ctx)
	keys := asText(edges, func(e client.Edge) string { return string(e.Key) })
	want := must(client.Collect(keys))

	finish := begun(t, keys)
	proxy.Sever()
	equal(t, "whether a resumed stream is whole", slices.Equal(must(finish()), want), true)

	finish = begun(t, keys)
	proxy.Sever()
	must(g.DeleteEdge(ctx, x, y, client.EdgeKey(want[0]), client.OwnTime(20), client.Backfill()))
	fails(t, errorOf(finish()), client.ErrUnavailable, "backfill")
}
