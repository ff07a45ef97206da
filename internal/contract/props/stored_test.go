package props

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/yoregraph/yoregraph/internal/core/temporal"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

func marked(kind temporal.Kind, text string) *rpc.Value {
	return &rpc.Value{Kind: &rpc.Value_StringValue{StringValue: text}, Temporal: rpc.Temporal(kind)}
}

func listOf(items ...*rpc.Value) *rpc.Value {
	return &rpc.Value{Kind: &rpc.Value_ListValue{ListValue: &rpc.ValueList{Values: items}}}
}

func encoded(t testing.TB, v *rpc.Value) string {
	t.Helper()
	stored, err := EncodeValue("p", v)
	if err != nil {
		t.Fatal(err)
	}
	return string(stored)
}

var scalars = []any{
	nil, true, false, 0, int64(-300), int64(math.MinInt64), 2.5, math.Inf(-1), "", strings.Repeat("é", 200), []byte{}, []byte{0xff},
	time.Date(2020, 3, 14, 10, 30, 0, 5, time.FixedZone("", 3600)), temporal.FromDuration(-90 * time.Second),
}

func TestTheDirectEncodingIsProtobufs(t *testing.T) {
	for _, value := range append([]any{uint8(7), time.Second, scalars, []string{}}, scalars...) {
		v, err := ToValue("p", value)
		if err != nil {
			t.Fatal(err)
		}
		got, err := AppendValue([]byte("x"), "p", value)
		if want := encoded(t, v); err != nil || string(got) != "x"+want || CheckStored(want) != nil {
			t.Errorf("%v is stored as %x (%v), not %x (%v)", value, got[1:], err, want, CheckStored(want))
		}
	}
}

func TestScalarsNeedNoAllocation(t *testing.T) {
	buffer, key := make([]byte, 0, 1024), make([]byte, 0, 1024)
	for _, value := range scalars {
		written, _ := AppendValue(nil, "p", value)
		stored := string(written)
		allocations := testing.AllocsPerRun(10, func() {
			_, _ = AppendValue(buffer, "p", value)
			_ = CheckStored(stored)
			AppendSortKey(key, stored)
		})
		if allocations > 0 {
			t.Errorf("%v takes %v allocations", value, allocations)
		}
	}
}

func TestTemporalTextIsMadeCanonicalInACopy(t *testing.T) {
	given := listOf(marked(0, "2020-W11-6"), listOf(marked(temporal.Date, "2020-W11-6")))
	before := proto.Clone(given)
	want, _ := listOf(marked(0, "2020-W11-6"), listOf(marked(temporal.Date, "2020-03-14"))).MarshalVT()
	if got := encoded(t, given); got != string(want) || !proto.Equal(given, before) {
		t.Errorf("it is stored as %q, and the request has become %v", got, given)
	}
	for cause, bad := range map[string]*rpc.Value{
		"no such day": listOf(marked(temporal.Date, "2021-02-29")),
		"has no text": {Kind: &rpc.Value_IntValue{IntValue: 1}, Temporal: rpc.Temporal_TEMPORAL_DATE},
		"is unknown":  {Kind: &rpc.Value_StringValue{StringValue: "2020-03-14"}, Temporal: 257},
	} {
		if _, err := EncodeValue("born", bad); err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), "born") {
			t.Errorf("%v gave %v; want %q", bad, err, cause)
		}
	}
}

func TestTemporalValuesSortAsTimes(t *testing.T) {
	of := func(kind temporal.Kind, texts ...string) (ranks [][]*rpc.Value) {
		for _, equals := range texts {
			var rank []*rpc.Value
			for text := range strings.FieldsSeq(equals) {
				rank = append(rank, marked(kind, text))
			}
			ranks = append(ranks, rank)
		}
		return ranks
	}
	rising := slices.Concat(
		of(0, "9999"), [][]*rpc.Value{{listOf()}},
		of(temporal.Date, "-999999999-01-01", "-0001-12-31", "1969-12-31", "1970-01-01", "9999-12-31", "+10000-01-01"),
		of(temporal.Time, "00:30+01:00", "10:00+01:00 09:00Z", "09:35Z", "23:30-01:00"),
		of(temporal.LocalTime, "00:00", "10:00", "10:00:00.5"),
		of(temporal.DateTime, "1969-12-31T23:59:59.5Z", "2020-03-14T00:30+01:00[Europe/Paris] 2020-03-13T23:30Z", "2020-03-13T19:00-05:00"),
		of(temporal.LocalDateTime, "1900", "2020-03-14T00:00:00.000000001"),
		of(temporal.Duration, "P-1Y", "PT-1S", "PT-0.5S", "PT0S", "PT9H", "PT10H", "P1D PT24H", "P30D", "P1M", "P31D", "P1Y P12M"))
	for x, as := range rising {
		for y, bs := range rising {
			for _, a := range as {
				if b := bs[0]; strings.Compare(SortKey(encoded(t, a)), SortKey(encoded(t, b))) != cmp.Compare(x, y) {
					t.Errorf("%v and %v are in the wrong order", a, b)
				}
			}
		}
	}
}

// A query manager and a shard of different releases must agree on these.
func TestTheSortKeysOfOtherKindsAreFixed(t *testing.T) {
	for stored, want := range map[string]string{
		"\x08\x01": "\x01\x01", "\x10\x06": "\x02\xc0\x08\x00\x00\x00\x00\x00\x00\x80\x00", "\x22\x01a": "\x03a", "\x2a\x01a": "\x04a",
		"\x32\x00": "\x05\x32\x00", "": "\x05", "\x22\x01a\x78\x00": "\x03a", "\x22\x09": "\x05\x22\x09",
	} {
		if got := SortKey(stored); got != want {
			t.Errorf("the key of %x is %x, not %x", stored, got, want)
		}
	}
}

// FuzzCheckStored holds CheckStored to the protobuf library: it accepts a cell exactly if decoding and encoding leave it unchanged.
func FuzzCheckStored(f *testing.F) {
	deep := listOf()
	for range MaxNesting {
		stored, _ := deep.MarshalVT()
		f.Add(string(stored))
		deep = listOf(deep)
	}
	tooDeep, _ := deep.MarshalVT()
	all, _ := AppendValue(nil, "p", scalars)
	for _, cell := range []string{
		string(tooDeep), string(all), "\x08\x02", "\x10\x80\x00", "\x22\x01\xff", "\x08\x01\x78\x00", "\x19\x00", "\x38\x01", "\x38\x00\x22\x00",
		"\x38\x01\x22\x0a2020-03-14", "\x22\x0a2020-03-14\x38\x01", "\x38\x01\x22\x042020", "\x38\x07\x22\x042020", "\x38\x01\x10\x01",
		"\x38\x04\x22\x092020[UTC]", "\x32\x02\x12\x00",
	} {
		f.Add(cell)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		v := new(rpc.Value)
		want := false
		if (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal([]byte(cell), v) == nil {
			again, err := EncodeValue("p", v)
			want = err == nil && string(again) == cell
		}
		if err := CheckStored(cell); (err == nil) != want {
			t.Fatalf("%x gave %v, but whether it is canonical is %t", cell, err, want)
		}
		if mended, err := Canonical("p", cell); err == nil && mended != encoded(t, v) || err != nil && want {
			t.Fatalf("%x is made into %x (%v)", cell, mended, err)
		}
	})
}
