package graphfile

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
)

func open(t *testing.T, text string, options Options) *File {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	f, err := Open(t.Context(), path, options)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// spellTyped shows the kind of each temporal value.
func spellTyped(value any) string {
	switch v := value.(type) {
	case temporal.Value:
		return fmt.Sprintf("%s(%s)", v.Kind(), v)
	case []any:
		var items []string
		for _, item := range v {
			items = append(items, spellTyped(item))
		}
		return strings.Join(items, ";")
	}
	return fmt.Sprintf("%#v", value)
}

func TestTypedHeadingsGiveTemporalValues(t *testing.T) {
	paris, _ := time.LoadLocation("Europe/Paris")
	for _, test := range []struct {
		heading, cell, want string
		options             Options
	}{
		{heading: "born:date", cell: " 1815-12-10 ", want: "date(1815-12-10)"},
		{heading: "born:Date", cell: "10/12/1815", want: "date(1815-12-10)", options: Options{DateOrder: "dmy"}},
		{heading: " born:date ", cell: "1815-12-10", want: "date(1815-12-10)"},
		{heading: "born:date", cell: "NA"},
		{heading: "born", cell: "1815-12-10", want: `"1815-12-10"`},
		{heading: "born:string", cell: "1815-12-10", want: `"1815-12-10"`},
		{heading: "'date:date", cell: "2020-03-14", want: "date(2020-03-14)"},
		{heading: "time:time", cell: "10:30:00+01:00", want: "time(10:30:00+01:00)"},
		{heading: "opens:localtime", cell: "10:30:05", want: "localtime(10:30:05)"},
		{heading: "seen:localdatetime", cell: "2020-03-14T10:30:05", want: "localdatetime(2020-03-14T10:30:05)"},
		{heading: "seen:datetime", cell: "2020-03-14 10:30:05", want: "datetime(2020-03-14T10:30:05Z)"},
		{
			heading: "seen:datetime", cell: "2020-03-14T10:30:05",
			want: "datetime(2020-03-14T10:30:05+01:00[Europe/Paris])", options: Options{Zone: paris},
		},
		{heading: "created:datetime{timezone:+02:00}", cell: "2020-03-14T10:30:05", want: "datetime(2020-03-14T10:30:05+02:00)"},
		{heading: "took:duration", cell: "P1Y2M3DT4H", want: "duration(P1Y2M3DT4H)"},
		{heading: "days:date[]", cell: "2020-03-14; 2020-03-15", want: "date(2020-03-14);date(2020-03-15)"},
	} {
		got := ""
		for row, err := range open(t, "from,to,"+test.heading+"\na,b,"+test.cell+"\n", test.options).All() {
			if err != nil || row.Timed {
				t.Errorf("%s gives %v, %v", test.heading, row, err)
			}
			for _, value := range row.Props {
				got += spellTyped(value)
			}
		}
		if got != test.want {
			t.Errorf("%q under %s is %s, not %s", test.cell, test.heading, got, test.want)
		}
	}
}

func randomText(random *rand.Rand, most int, pieces ...string) (text string) {
	for range random.IntN(most + 1) {
		text += pieces[random.IntN(len(pieces))]
	}
	return text
}

func TestTheShortCutsForCellsAgreeWithTheGeneralWay(t *testing.T) {
	random, times := rand.New(rand.NewPCG(2, 2)), newTimeParser(Options{})
	for range 20_000 {
		cell := randomText(random, 4, "0", "1", "7", "250", "99999999", "-", "+", ".", ",", "e", " ", "NA", "True", "'", "2020-01-02")
		var quick, general seen
		commas := random.IntN(2) == 0
		if quick.note(cell, commas) != general.noteAny(cell, commas) || quick != general {
			t.Fatalf("%q is noted as %+v, not %+v", cell, quick, general)
		}
		for _, kind := range []string{"int", "float", "string", "text", "date"} {
			var got, want loadrow.Row
			if !usualReader("p", kind, times)(&got, cell) {
				continue
			}
			value, err := parseCell("p", kind, cell, times)
			if err == nil && value != nil {
				err = want.Add("p", value)
			}
			if err != nil || !reflect.DeepEqual(got.Properties, want.Properties) {
				t.Fatalf("the %s %q is read as %v, not %v (%v)", kind, cell, got.Properties, want.Properties, err)
			}
		}
	}
}

func TestTheShortCutForTimesAgreesWithTheGeneralWay(t *testing.T) {
	random, taken := rand.New(rand.NewPCG(3, 3)), 0
	paris, _ := time.LoadLocation("Europe/Paris")
	one := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	for range 10_000 {
		text := one("2020-03-29", "2020-02-30", "1500-01-01", "2020-3-4", "20200304", "0", "1600000000", "9223372036854775807", "") +
			one("", "", "T02:30:00", " 23:59:60", " 10:30:05.123456789123", "T10:30:05,5", "T1:30:05.1", "T10:30", "000") +
			one("", "", "Z", "+01:00", "-0530", " UTC", "z")
		options := Options{
			Zone: []*time.Location{nil, paris}[random.IntN(2)], DateOrder: one("", "ymd"),
			TimeUnit: []time.Duration{0, time.Millisecond, time.Nanosecond}[random.IntN(3)],
		}
		quick, general := newTimeParser(options), newTimeParser(options)
		got, ok := quick.parseUsual(text)
		if !ok {
			continue
		}
		taken++
		if want, err := general.parseAny(text); err != nil || got != want || !slices.Equal(quick.notes(), general.notes()) {
			t.Fatalf("%q is %v %v, not %v %v (%v)", text, got, quick.notes(), want, general.notes(), err)
		}
	}
	if taken < 100 {
		t.Errorf("only %d times took the short cut", taken)
	}
}

func TestTheShortCutForQuotesAgreesWithTheGeneralWay(t *testing.T) {
	random, taken := rand.New(rand.NewPCG(4, 4)), 0
	for range 20_000 {
		line := randomText(random, 6, "a", `"`, `"b"`, `"c,;"`, `""`, ",", ",", ";", "\t", " ", "\u00a0", "é")
		s := splitter{delimiter: []rune{',', ';', '\t', 'é'}[random.IntN(4)]}
		if !strings.Contains(line, `"`) || !s.splitPlainlyQuoted(line) {
			continue
		}
		taken++
		if want, err := s.splitQuoted(line); err != nil || !slices.Equal(s.fields, want) {
			t.Fatalf("%q, split at %q, is %q, not %q (%v)", line, s.delimiter, s.fields, want, err)
		}
	}
	if taken < 100 {
		t.Errorf("only %d lines took the short cut", taken)
	}
}

func TestARowAllocatesOnlyItsLine(t *testing.T) {
	const rows = 2000
	for header, line := range map[string]string{
		"from,to,type,time,amount,n,note,born:date\n": "a,b%d,PAID,2020-01-02 03:04:05,1234.5,123456,\"a, b\",1999-12-31\n",
		"": `{"time":"2020-01-02T03:04:05.000000000Z","from":"a","to":"b%d","properties":{"amount":1234.5,"note":"x"}}` + "\n",
	} {
		text := []byte(header)
		for i := range rows {
			text = fmt.Appendf(text, line, i)
		}
		f := open(t, string(text), Options{})
		allocations := testing.AllocsPerRun(1, func() {
			for _, err := range f.LoadRows() {
				if err != nil {
					t.Fatal(err)
				}
			}
		})
		if allocations > rows*1.1 {
			t.Errorf("%d rows like %q took %v allocations", rows, line, allocations)
		}
	}
}
