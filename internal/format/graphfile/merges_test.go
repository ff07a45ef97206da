package graphfile

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
)

func overwritesOf(t *testing.T, f *File) ([]Overwrite, bool) {
	t.Helper()
	for _, err := range f.LoadRows() {
		if err != nil {
			t.Fatal(err)
		}
	}
	return f.Overwrites()
}

// The model replays the rows in order of time, and remembers every edge.
func TestOverwritesAgreeWithAReplay(t *testing.T) {
	type row struct {
		from, to, edgeType, at, line int
		values                       map[string]int64
	}
	for seed := range uint64(12) {
		random, undirected := rand.New(rand.NewPCG(seed, 5)), seed%2 == 0
		text := "from,to,type,time,p,q\n"
		var rows []row
		for line := 2; line < 600; line++ {
			r := row{random.IntN(20), random.IntN(20), random.IntN(2), random.IntN(3), line, map[string]int64{}}
			text += fmt.Sprintf("%d,%d,%d,%d", r.from, r.to, r.edgeType, r.at)
			for _, name := range []string{"p", "q"} {
				text += ","
				if random.IntN(3) > 0 {
					r.values[name] = random.Int64N(3)
					text += fmt.Sprint(r.values[name])
				}
			}
			text += "\n"
			rows = append(rows, r)
			if undirected && r.from != r.to {
				r.from, r.to = r.to, r.from
				rows = append(rows, r)
			}
		}
		slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.at, b.at) })

		got, partial := overwritesOf(t, open(t, text, Options{Undirected: undirected}))
		for _, name := range []string{"p", "q"} {
			want, last := Overwrite{Property: name}, map[[3]int]row{}
			for _, r := range rows {
				value, sets := r.values[name]
				if !sets {
					continue
				}
				edge := [3]int{r.from, r.to, r.edgeType}
				old, had := last[edge]
				last[edge] = r
				if !had || old.values[name] == value {
					continue
				}
				if want.Values == 0 || old.line < want.Old.Line {
					want.Old, want.New = Cell{Line: old.line, Value: old.values[name]}, Cell{Line: r.line, Value: value}
				}
				want.Values++
				if old.at == r.at {
					want.SameTime++
				}
			}
			if partial || !slices.Contains(got, want) {
				t.Errorf("seed %d: the overwrites %+v lack %+v", seed, got, want)
			}
		}
	}
}

func TestWhatCountsAsOverwritten(t *testing.T) {
	long := strings.Repeat("x", 100)
	one := func(old, next Cell) []Overwrite {
		return []Overwrite{{Property: "n", Values: 1, SameTime: 1, Old: old, New: next}}
	}
	for _, test := range []struct {
		text    string
		options Options
		want    []Overwrite
	}{
		{text: "from,to,n\na,b,1\nb,a,2\na,b,1\n"},
		{text: "from,to,n\na,b,1\na,b,2\n", options: Options{Parallel: true}},
		{text: "from,to,n,id\na,b,1,k\na,b,2,l\n", options: Options{EdgeKey: "id"}},
		{text: "from,to,n,time,:DELETE\na,b,1,1,\na,b,,2,true\na,b,2,3,\n"},
		{text: "from,to,n\na,b," + long + "\na,b," + long + "\na,b,y\n", want: one(Cell{Line: 3, TooLong: true}, Cell{Line: 4, Value: "y"})},
		{
			text: `{"from":"a","to":"b","n":1}` + "\n" + `{"from":"a","to":"b","properties":{"n":null}}` + "\n" + `{"from":"a","to":"b","n":2}`,
			want: one(Cell{Line: 1, Value: int64(1)}, Cell{Line: 2}),
		},
	} {
		got, _ := overwritesOf(t, open(t, test.text, test.options))
		if len(got)+len(test.want) > 0 && !reflect.DeepEqual(got, test.want) {
			t.Errorf("%q overwrites %+v, not %+v", test.text, got, test.want)
		}
	}
}

func TestPastItsLimitTheCountIsALowerBound(t *testing.T) {
	const rows = maxRecords + 10
	f, row := new(File), loadrow.Row{From: "a", To: "b"}
	for _, scan := range []func(){func() { f.merges.sight(&row, false) }, func() { f.merges.record(&row, 1) }} {
		for i := range int64(rows) {
			row.Reset()
			row.AddInt("n", i)
			scan()
		}
	}
	got, partial := f.Overwrites()
	if !partial || got[0].Values != maxRecords-1 || len(f.merges.records) != maxRecords {
		t.Errorf("%d rows give %+v, from %d records; partial is %v", rows, got, len(f.merges.records), partial)
	}
}
