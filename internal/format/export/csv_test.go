package export

import (
	"bufio"
	"encoding/csv"
	"errors"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/pkg/client"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

func TestARecordIsQuotedAsByPackageCSV(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"a", ",", `"`, "\n", "\r", " ", "\u00a0", "\t", `\`, ".", "=", "'"}
	for range 5000 {
		text := ""
		for range random.IntN(4) {
			text += pieces[random.IntN(len(pieces))]
		}
		var want strings.Builder
		if err := csv.NewWriter(&want).WriteAll([][]string{{text, guardFor(text) + text, "end"}}); err != nil {
			t.Fatal(err)
		}
		var r record
		r.add(text)
		r.addText("text", text)
		if got := string(r.line) + "end\n"; got != want.String() {
			t.Fatalf("%q is written as %q, not %q", text, got, want.String())
		}
	}
}

// changing returns a graph of one edge, whose property has the next of some values each time that it is read.
func changing(values ...any) (g Graph, reads *int) {
	reads = new(int)
	next := func() []client.Edge {
		*reads++
		return []client.Edge{{From: client.Name{Key: "a"}, To: client.Name{ID: "0:b"}, Props: client.Props{"p": values[*reads-1]}}}
	}
	return Graph{
		Vertices:    func(func(client.Vertex, error) bool) {},
		Edges:       func(yield func(client.Edge, error) bool) { yield(next()[0], nil) },
		EdgeColumns: func(yield func(*rpc.EdgeColumns, error) bool) { asColumns(next())(yield) },
	}, reads
}

func written(format string, g Graph) (string, error) {
	var text strings.Builder
	w := bufio.NewWriter(&text)
	err := errors.Join(Formats[format](w, g), w.Flush())
	return text.String(), err
}

func TestCSVReadsTheGraphOnceIfItHasATemporaryFile(t *testing.T) {
	dir := t.TempDir()
	for temporary, wantReads := range map[string]int{dir: 1, filepath.Join(dir, "absent"): 2} {
		t.Setenv("TMPDIR", temporary)
		g, reads := changing(int64(1), int64(1))
		if got, err := written("csv", g); err != nil || got != "from:text,to:text,type:text,p:int\na,0:b,,1\n" || *reads != wantReads {
			t.Errorf("with %s, %d reads gave %q (%v)", temporary, *reads, got, err)
		}
	}
	if left, _ := filepath.Glob(filepath.Join(dir, "*")); len(left) > 0 {
		t.Errorf("it left %v behind", left)
	}
}

func TestAValueThatOutgrowsItsColumnBetweenTwoReadsFailsTheExport(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	for _, format := range []string{"csv", "graphml"} {
		g, _ := changing(int64(1), "one")
		if got, err := written(format, g); !errors.Is(err, errChanged) {
			t.Errorf("%s gave %q (%v)", format, got, err)
		}
	}
}
