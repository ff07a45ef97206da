package test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func TestTemporalValues(t *testing.T) {
	t.Parallel()
	defer ok(t)
	cluster, plain := start(t, testbed.Shape{Shards: 2, Replicas: 1})
	address := cluster.Addresses()
	must(cluster.AwaitStatus(t.Context(), "version 2", func(s client.Status) bool { return s.ClusterVersion >= 2 }))
	typed := connect(t, address, client.TemporalValues())
	for name, test := range map[string]func(*testing.T){
		"come back typed only where asked for": func(t *testing.T) { readTemporalValues(t, plain.Graph("read"), typed.Graph("read")) },
		"compare as times":                     func(t *testing.T) { compareTemporalValues(t, typed.Graph("compare")) },
		"on the command line":                  func(t *testing.T) { typeTemporalValues(t, address) },
		"survive export with edge keys":        func(t *testing.T) { exportRandomGraphs(t, address, typed) },
		"export in several pages":              func(t *testing.T) { exportInPages(t, address, typed) },
	} {
		t.Run(name, func(t *testing.T) {
			defer ok(t)
			test(t)
		})
	}
}

func readTemporalValues(t *testing.T, plain, typed *client.Graph) {
	ctx := t.Context()
	paris := time.Date(2020, 6, 1, 9, 0, 0, 0, must(time.LoadLocation("Europe/Paris")))
	born := must(client.ParseTemporal(client.KindDate, "1990-W01-1"))
	elsewhere := must(client.ParseTemporal(client.KindDateTime, "2020-06-01T09:00+05:00[Europe/Paris]"))
	must(plain.AddVertex(ctx, x, client.Props{
		"seen": paris, "born": born, "odd": elsewhere, "laps": []any{client.DurationOf(90 * time.Second)}, "nanos": time.Second,
	}))
	asText := client.Props{
		"seen": "2020-06-01T09:00:00+02:00[Europe/Paris]", "born": "1990-01-01", "odd": "2020-06-01T09:00:00+05:00[Europe/Paris]",
		"laps": []any{"PT1M30S"}, "nanos": int64(time.Second),
	}
	if got := must(plain.Vertex(ctx, x)).Props; !reflect.DeepEqual(got, asText) {
		t.Errorf("a client that did not ask reads %#v", got)
	}
	got := must(typed.Vertex(ctx, x)).Props
	seen, _ := got["seen"].(time.Time)
	if !seen.Equal(paris) || seen.Location().String() != "Europe/Paris" || got["born"] != born || got["odd"] != elsewhere {
		t.Errorf("a client that asked reads %#v", got)
	}
	must(typed.AddVertex(ctx, x, got))
	history := must(client.Collect(plain.VertexHistory(ctx, x)))
	if last := history[len(history)-1]; len(history) > 1 && last.Kind != client.Repeated || !reflect.DeepEqual(last.Vertex.Props, asText) {
		t.Errorf("writing back what was read gave %+v", history)
	}
	fails(t, errorOf(typed.AddVertex(ctx, x, client.Props{"born": client.Temporal{}})), client.ErrInvalid, "born")
}

// compareTemporalValues checks an index, an order and a filter against package time. The times are
// in zones so far apart that their texts sort in another order.
func compareTemporalValues(t *testing.T, g *client.Graph) {
	ctx := t.Context()
	random := rand.New(rand.NewPCG(3, 4))
	draw := func() time.Time {
		return time.Date(2020, 3, 14, random.IntN(24), 0, 0, 0, time.UTC).In(time.FixedZone("", 3600*(random.IntN(25)-12)))
	}
	var times []time.Time
	var batch client.Batch
	for i := range 60 {
		times = append(times, draw())
		batch.AddEdge(x, key(i), client.Props{"at": times[i]})
	}
	batch.AddEdge(y, x, client.Props{"at": must(client.TemporalOf(client.KindDate, times[0]))}) // of another kind
	must(g.Apply(ctx, &batch))
	check(g.CreateIndex(ctx, client.Index{Property: "at", Edges: true}))
	slices.SortFunc(times, time.Time.Compare)
	instants := func(edges []client.Edge) (all []time.Time) {
		for _, e := range edges {
			all = append(all, e.Props["at"].(time.Time))
		}
		return all
	}
	if got := instants(must(client.Collect(g.Neighbors(ctx, x, client.OrderBy("at"))))); !slices.EqualFunc(got, times, time.Time.Equal) {
		t.Errorf("the order is %v", got)
	}
	for range 8 {
		bound := draw()
		count := func(holds func(order int) bool) int {
			return len(slices.DeleteFunc(slices.Clone(times), func(at time.Time) bool { return !holds(at.Compare(bound)) }))
		}
		for _, value := range []any{bound, bound.Format(time.RFC3339)} {
			found := func(s client.Search) int {
				s.Property = "at"
				return len(instants(must(client.Collect(g.FindEdges(ctx, s)))))
			}
			equal(t, fmt.Sprint("the count = ", value), found(client.Search{Equals: value}), count(func(o int) bool { return o == 0 }))
			equal(t, fmt.Sprint("the count <= ", value), found(client.Search{Max: value}), count(func(o int) bool { return o <= 0 }))
			later := count(func(o int) bool { return o > 0 })
			equal(t, fmt.Sprint("the count > ", value), found(client.Search{Min: value, ExcludeMin: true}), later)
			equal(t, fmt.Sprint("the degree > ", value), must(g.Degree(ctx, x, client.Where("at", ">", value))).Count, later)
		}
	}
}

func typeTemporalValues(t *testing.T, address string) {
	say := func(args ...string) string {
		return string(run(t, address, append([]string{"-graph", "cli"}, args...)...))
	}
	say("vertex", "add", "ann", "-typed", "born=date(1990-05-01)")
	say("vertex", "add", "bo", "-typed", "born=date(1980-05-01)")
	say("vertex", "add", "cy", "born=1995-05-01")
	say("vertex", "add", "di", "-typed", "born=datetime(1999-05-01T10:00+02:00)")
	say("vertex", "add", "ed", "born=date(1970-05-01)")
	say("index", "create", "born")
	for line, want := range map[string]string{
		"born>=1990-01-01 born<2000-01-01": "ann cy di", "-typed born>=date(1990-01-01)": "ann", "born<1990-05-01": "bo",
		"born=date(1970-05-01)": "ed", "born": "ann bo cy di ed",
	} {
		var keys []string
		for row := range strings.Lines(say(append([]string{"find"}, strings.Fields(line)...)...)) {
			if strings.Contains(row, "born=") {
				keys = append(keys, strings.Fields(row)[0])
			}
		}
		equal(t, "what "+line+" finds", strings.Join(keys, " "), want)
	}
	equal(t, "whether text shows the kind", strings.Contains(say("vertex", "get", "ann"), "date(1990-05-01)"), true)
	equal(t, "whether JSON has a string", strings.Contains(say("-json", "vertex", "get", "ann"), `"born":"1990-05-01"`), true)
	refused(t, "no such day", address, "vertex", "add", "ann", "-typed", "born=date(1990-02-30)")
}

// exactState spells a graph so that values of different kinds differ.
func exactState(t *testing.T, s *client.Snapshot) map[string]string {
	var spell func(any) string
	spell = func(value any) string {
		switch v := value.(type) {
		case client.Props:
			var pairs []string
			for name, item := range v {
				pairs = append(pairs, fmt.Sprintf("%q=%s", name, spell(item)))
			}
			slices.Sort(pairs)
			return fmt.Sprint(pairs)
		case []any:
			text := "list"
			for _, item := range v {
				text += "(" + spell(item) + ")"
			}
			return text
		case time.Time:
			return v.Format(time.RFC3339Nano) + v.Location().String()
		case client.Temporal:
			return string(v.Kind()) + " " + v.String()
		}
		return fmt.Sprintf("%T %#[1]v", value)
	}
	all := map[string]string{}
	for _, v := range must(client.Collect(s.Vertices(t.Context()))) {
		all[string(v.Key)] = fmt.Sprintf("%q %s", v.Labels, spell(v.Props))
	}
	for _, e := range must(client.Collect(s.Edges(t.Context()))) {
		all[fmt.Sprintf("%q %q %q %q", e.From.Key, e.Type, e.To.Key, e.Key)] = spell(e.Props)
	}
	return all
}

// exportAndLoad copies a graph through a file, and returns the copy.
func exportAndLoad(t *testing.T, address string, db *client.Client, graph, format string, flags ...string) *client.Graph {
	dir := t.TempDir()
	args := []string{filepath.Join(dir, "g."+format)}
	if format == "csv" {
		args = append(args, "-vertices", filepath.Join(dir, "v.csv"))
	}
	name := graph + "-" + format + strings.Join(flags, "")
	run(t, address, slices.Concat([]string{"-graph", graph, "export"}, args, flags)...)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("%s:\n%.3000s", name, must(os.ReadFile(args[0])))
		}
	})
	run(t, address, slices.Concat([]string{"-graph", name, "load"}, args)...)
	return db.Graph(name)
}

func exportRandomGraphs(t *testing.T, address string, db *client.Client) {
	ctx := t.Context()
	of := func(kind client.TemporalKind, texts ...string) (values []any) {
		for _, text := range texts {
			values = append(values, must(client.ParseTemporal(kind, text)))
		}
		return values
	}
	kinds := [][]any{
		of(client.KindDate, "2020-03-14", "-0044-03-15", "+12345-01-01"),
		of(client.KindDateTime, "2020-06-01T09:00[Europe/Paris]", "1969-12-31T23:59:59.000000001Z", "2020T10+05:00[Mars/Olympus]"),
		of(client.KindLocalDateTime, "2020-03-14T10:30"), of(client.KindTime, "10:30-01:30", "00:00Z"),
		of(client.KindLocalTime, "10:30:00.25"), of(client.KindDuration, "P1Y-2DT3.5S", "PT0S", "-PT1M"),
		{"2020-03-14", "date(2020-03-14)", `{"$temporal":"date","value":"2020-03-14"}`, "", "=1"},
		{int64(7), 2.0, math.Inf(1), true, "\uffff", []byte{0}},
	}
	names := []string{"born", "date", "time", "created", "Time Stamp", "key", "id", "weight", "a:date", ":EDGE_KEY"}
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 7))
		texts := []string{"", "", "1", "007", "=k", " k ", "'", "a,\"b\"\n", "<k>", "NA", "\r", "\x01"}[:10+seed]
		pick := func(values []any) any { return values[random.IntN(len(values))] }
		properties := func() client.Props {
			p := client.Props{"mixed": pick(kinds[random.IntN(len(kinds))]), "list": []any{pick(kinds[random.IntN(len(kinds))])}}
			for i, name := range names {
				if random.IntN(2) == 0 {
					p[name] = pick(kinds[(i+7*int(seed))%len(kinds)])
				}
			}
			return p
		}
		g := db.Graph(fmt.Sprint("random", seed))
		var times []client.Time
		for range 4 {
			var batch client.Batch
			for range 15 {
				edgeKey, edgeType := client.EdgeKey(texts[random.IntN(len(texts))]), client.Type(texts[len(texts)-1][:random.IntN(2)])
				from, to := key(random.IntN(3)), key(random.IntN(3))
				batch.AddVertex(from, properties())
				batch.AddEdge(from, to, edgeKey, edgeType, properties())
				if random.IntN(4) == 0 {
					batch.DeleteEdge(from, to, edgeKey, edgeType)
				}
			}
			times = append(times, must(g.Apply(ctx, &batch)))
		}
		want := exactState(t, must(g.Now(ctx)))
		for _, format := range []string{"csv", "jsonl", "graphml"} {
			same(t, format, exactState(t, must(exportAndLoad(t, address, db, g.Name(), format).Now(ctx))), want)
		}
		traversed := exportAndLoad(t, address, db, g.Name(), "csv", "-start", string(key(0)))
		same(t, "a traversal", exactState(t, must(traversed.Now(ctx))), want)
		history := exportAndLoad(t, address, db, g.Name(), "jsonl", "-history")
		for _, at := range times {
			same(t, fmt.Sprint("the history at ", at), exactState(t, history.At(at)), exactState(t, g.At(at)))
		}
	}
}

// exportInPages has keys that are together too long for one message, and a property that only the last page has.
func exportInPages(t *testing.T, address string, db *client.Client) {
	const edges = 2500
	g := db.Graph("pages")
	hub := client.Key(strings.Repeat("h", 2000))
	must(g.Load(t.Context(), rows(edges, func(i int) client.Row {
		return client.Row{From: hub, To: key(i), Props: client.Props{fmt.Sprint("p", i/(edges-1)): i}}
	})))
	copied := exportAndLoad(t, address, db, g.Name(), "csv")
	same(t, "the copy", exactState(t, must(copied.Now(t.Context()))), exactState(t, must(g.Now(t.Context()))))
}
