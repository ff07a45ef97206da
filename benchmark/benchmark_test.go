package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/yoregraph/yoregraph/benchmark/internal/report"
	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/format/graphfile"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func TestMain(m *testing.M) {
	testbed.Main()
	serveEcho()
	serveAsClient()
	os.Exit(m.Run())
}

func smallLab(t *testing.T, file string) *lab {
	t.Helper()
	s := settings{rmatScale: 6, runs: 1, span: 50 * time.Millisecond, starts: 4, out: t.TempDir()}
	s.files.main = file
	l, err := newLab(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.close)
	return l
}

func TestEveryStudyOnAUsersFile(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts over twenty clusters")
	}
	file := filepath.Join(t.TempDir(), "mine.csv")
	const edges = "\ufefffrom,to\r\nann,\"bo, jr\"\r\n\"bo, jr\",cy\r\ncy,ann\r\ncy,ann\r\ncy,di\r\n"
	if err := os.WriteFile(file, []byte(edges), 0o600); err != nil {
		t.Fatal(err)
	}
	l := smallLab(t, file)
	if err := l.runStudies(t.Context(), studyNames()); err != nil {
		t.Fatal(err)
	}
	var saved report.Report
	err := l.publish()
	text, _ := os.ReadFile(filepath.Join(l.out, "results.json"))
	if err != nil || json.Unmarshal(text, &saved) != nil {
		t.Fatalf("saving gave %v, and %s", err, text)
	}
	if got := saved.Setting["graph"]; got != "mine: 4 vertices and 4 edges, in 5 rows" {
		t.Errorf("the graph is %q", got)
	}
	rows := map[string]int{}
	for _, table := range saved.Tables {
		rows[table.Name] = len(table.Rows)
		if slices.Contains(table.Columns, "Target") || slices.Contains(table.Columns, "Verdict") {
			t.Errorf("the table %s is a scoreboard", table.Name)
		}
	}
	if rows["real"] != 14 || rows["chronological"] != 1 {
		t.Errorf("the real study has %d and %d rows, not 14 and 1", rows["real"], rows["chronological"])
	}
	for name, want := range map[string]int{"replication": 3, "placement": 12, "bfs": 11, "timestamps": 6, "scale": 7} {
		if _, err := os.Stat(filepath.Join(l.out, name+".png")); err != nil || rows[name] != want {
			t.Errorf("%s has %d rows, not %d; its plot: %v", name, rows[name], want, err)
		}
	}
}

func TestEachRunIsMeasuredAnew(t *testing.T) {
	l := smallLab(t, "")
	l.runs = 2
	if err := l.runStudies(t.Context(), []string{"past"}); err != nil {
		t.Fatal(err)
	}
	table := report.Combine(l.reports)[0]
	if table.Runs != 2 || len(table.Rows) != 2 {
		t.Fatalf("two runs gave\n%s", table.Markdown())
	}
	median, span := table.Rows[0][1].(float64), table.Ranges[0][1]
	if span == nil || span[0] >= median || median >= span[1] {
		t.Errorf("the count's time is %v, in the range %v", median, span)
	}
}

func TestTheReference(t *testing.T) {
	g := newCSR(numbered(6), []edge{{0, 2}, {0, 1}, {0, 1}, {1, 3}, {2, 3}, {3, 0}, {4, 0}})
	if got := g.bfs(0, unbounded); !reflect.DeepEqual(got, [][]uint32{{0}, {1, 2}, {3}}) {
		t.Errorf("from 0: %v", got)
	}
	if got := g.bfs(4, 1); !reflect.DeepEqual(got, [][]uint32{{4}, {0}}) {
		t.Errorf("one hop from 4: %v", got)
	}
	if len(g.vertices()) != 5 || len(g.edges()) != 6 {
		t.Errorf("it has %v and %v", g.vertices(), g.edges())
	}
}

func TestTheChronologicalReference(t *testing.T) {
	// 2 passes nothing on, since it is reached too late. 3 is reached first in two hops, and later in one.
	d := newDataset("", numbered(5), []edge{{2, 4}, {0, 1}, {1, 3}, {3, 2}, {0, 3}, {3, 0}})
	got := d.spreadFrom(0)
	if got.want != 4 || !slices.Equal(got.depths, []int{0, 1, 3, 1, -1}) || !slices.Equal(got.arrivals, []int{0, 2, 4, 3, 0}) {
		t.Fatalf("from 0: %+v", got)
	}
	visit := func(key client.Key, depth, row int) client.Visit {
		return client.Visit{Name: client.Name{Key: key}, Depth: depth, Arrived: new(client.TimeOf(time.Unix(int64(firstSecond+row), 0)))}
	}
	first := []client.Visit{{Name: client.Name{Key: "0"}}, visit("1", 1, 2), visit("3", 1, 3)}
	for last, right := range map[*client.Visit]bool{
		new(visit("2", 3, 4)): true, new(visit("2", 2, 4)): false, new(visit("2", 3, 5)): false, new(visit("3", 1, 3)): false,
	} {
		if err := got.check(append(first, *last)); (err == nil) != right {
			t.Errorf("a listing that ends with %+v gave %v", *last, err)
		}
	}
}

func TestAWrongExportFailsTheRun(t *testing.T) {
	edges := []edge{{0, 1}, {1, 2}}
	g := newCSR(numbered(3), edges)
	bare, bareErr := writeBare(t.TempDir(), edges)
	right, rightErr := writeDetailed(t.TempDir(), edges)
	repeated, repeatedErr := writeDetailed(t.TempDir(), []edge{{0, 1}, {0, 1}})
	foreign, foreignErr := writeDetailed(t.TempDir(), []edge{{0, 1}, {2, 1}})
	if err := errors.Join(bareErr, rightErr, repeatedErr, foreignErr, checkExport(right, g)); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{bare: "wrongly has", repeated: "1 edges in 2 rows", foreign: "wrongly has"} {
		if err := checkExport(path, g); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %q", err, want)
		}
	}
}

func TestAWrongAnswerFailsTheRun(t *testing.T) {
	chain := newCSR(numbered(3), []edge{{0, 1}, {1, 2}})
	if err := smallLab(t, "").withRig(t.Context(), testbed.Shape{Shards: 1, Replicas: 1}, func(r *rig) error {
		g, err := r.loadRows(t.Context(), "chain", chain, chain.rowsOf(chain.edges(), func(int, *client.Row) {}))
		if err != nil {
			return err
		}
		_, err = g.AddEdge(t.Context(), chain.keys[0], chain.keys[2]) // the reference does not know of this edge
		_, countErr := g.timeCounts(t.Context(), []query{{start: 0, radius: 1, want: 2}})
		for want, got := range map[string]error{
			"found 3 vertices, not 2":  countErr,
			`wrongly has "2" at depth`: g.timeListing(t.Context(), query{start: 0, radius: unbounded, want: 3}, new(samples)),
			"has 3 edges, not 2":       g.checkWrites(t.Context()),
		} {
			if got == nil || !strings.Contains(got.Error(), want) {
				t.Errorf("got %v; want %q", got, want)
			}
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
}

type discard struct{ io.Writer }

func (discard) Close() error { return nil }

func TestAPeersWrongAnswerGetsANoteAndNoFigure(t *testing.T) {
	for answers, want := range map[string]string{
		`{"count":2,"seconds":9}` + "\n" + `{"count":2,"seconds":0.5}`: "",
		`{"count":2}` + "\n" + `{"count":3}`:                           "found 3 vertices, not 2",
		`{"error":"out of memory"}`:                                    "out of memory",
		`{"count":2}`:                                                  "its process ended",
	} {
		p := &peer{requests: discard{io.Discard}, answers: bufio.NewReader(strings.NewReader(answers + "\n")), table: new(report.Table)}
		times, err := p.timeCounts(t.Context(), "one hop", []query{{radius: 1, want: 2}}, nil)
		notes, wantTimes := strings.Join(p.table.Notes, ""), samples(nil)
		if want == "" {
			wantTimes = samples{500}
		}
		if err != nil || !reflect.DeepEqual(times, wantTimes) || !strings.Contains(notes, want) {
			t.Errorf("%s gave %v, %v and the note %q", answers, times, err, notes)
		}
	}
}

func TestAPeersChronologicalAnswerIsChecked(t *testing.T) {
	right := []spread{{query: query{want: 200}, arrivalSum: 1199}}
	for answer, want := range map[string]string{
		`{"count":200,"arrival_sum":1000}`: "missed: 0; other answers with a late arrival: 0",
		`{"count":200,"arrival_sum":1001}`: "missed: 0; other answers with a late arrival: 1",
		`{"count":199,"arrival_sum":900}`:  "missed: 1;",
		`{"count":190}`:                    "found 190 vertices, not 200",
		`{"count":201}`:                    "found 201 vertices, not 200",
	} {
		p := &peer{requests: discard{io.Discard}, answers: bufio.NewReader(strings.NewReader(answer + "\n")), table: new(report.Table)}
		times, err := p.timeSpreads(t.Context(), "g", right)
		notes := strings.Join(p.table.Notes, "")
		if err != nil || !strings.Contains(notes, want) || (len(times) == 1) != strings.Contains(want, "missed") {
			t.Errorf("%s gave %v, %v and the note %q", answer, times, err, notes)
		}
	}
}

func TestOnlyAdviceToUseAFlagIsCorrected(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"empty.txt": "", "wide.txt": "1 2 3 4 5\n2 3 4 5 6\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]bool{"absent.txt": false, ".": false, "empty.txt": false, "wide.txt": true} {
		_, err := readDataset(t.Context(), filepath.Join(dir, name), graphfile.Options{})
		if err == nil || strings.Contains(err.Error(), "takes none of the flags") != want {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestBadFlags(t *testing.T) {
	for flags, want := range map[string]string{
		"-study sped":      "choose from speed, past",
		"-peers neo":       "choose from kuzu",
		"-runs 0":          "give 1 or more",
		"-scale 40":        "from 6 to 24",
		"-file absent.csv": "absent.csv",
	} {
		err := program.Run(t.Context(), command(), append([]string{"benchmark", "-out", t.TempDir()}, strings.Fields(flags)...))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v; want %q", flags, err, want)
		}
	}
}
