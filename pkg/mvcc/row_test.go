package mvcc

import (
	"encoding/binary"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/google/uuid"
	"pgregory.net/rapid"

	"github.com/yoregraph/yoregraph/internal/core/handle"
)

func float(f float64) string {
	return string(binary.LittleEndian.AppendUint64([]byte{0x19}, math.Float64bits(f)))
}

func TestAnyFieldReadsBackFromItsTemplate(t *testing.T) {
	anyValue := rapid.OneOf(
		rapid.StringMatching(`"?[0-9a-]{1,60}`),
		rapid.StringMatching(`[0-9]{120,135}`),
		rapid.Map(rapid.Float64(), float),
		rapid.Map(rapid.Int64(), func(cents int64) string { return float(float64(cents) / 100) }),
		rapid.SampledFrom([]string{float(math.Copysign(0, -1)), float(math.NaN()), float(math.Inf(1)), float(-0.000001)}),
		rapid.Map(rapid.SliceOfN(rapid.Byte(), 1, 14), func(b []byte) string { return string(b) }),
	)
	rapid.Check(t, func(t *rapid.T) {
		var ts templates
		if rapid.Bool().Draw(t, "nearly full") {
			ts.add(template{})
			ts.count = maxTemplates - 2
		}
		values := rapid.SliceOfN(anyValue, 1, 8).Draw(t, "values")
		var packed []byte
		var want []field
		for range 3 { // a text gets its template the second time
			for i, value := range values {
				want = append(want, field{nameID(i % 3 * 200), value})
				packed = ts.appendProperty(packed, nameID(i%3*200), value)
			}
		}
		var got []field
		for len(packed) > 0 {
			var f packedField
			f, packed = ts.next(packed)
			got = append(got, field{f.name, string(f.appendValue(nil))})
		}
		expect(t, "the fields", 0, got, want)
	})
}

func TestRowsStoreWhatRepeatsOnce(t *testing.T) {
	const edges = 1000
	g := withVertices(2)
	payment := func(i int) EdgeEvent {
		add := event(1, Add, "channel", "\x22\x0dbank transfer", "day", fmt.Sprintf("\x22\x0a2024-03-%02d", i%28+1),
			"amount", float(float64(i)/100))
		return EdgeEvent{To: handle.Handle(i % 7), Type: "PAID", Key: fmt.Sprintf("payment-%06d", i), Event: add}
	}
	for i := range edges {
		g.ApplyEdges(0, payment(i))
		g.ApplyEdges(1, EdgeEvent{To: 1, Key: uuid.NewSHA1(uuid.Nil, fmt.Append(nil, i)).String(), Event: event(1, Add)})
	}
	if size := len(g.adjacency(0).extra.rows); size > 17*edges || g.templates.count > 4 {
		t.Errorf("%d payments take %d bytes, and there are %d templates", edges, size, g.templates.count)
	}
	i := 0
	for e, properties := range g.At(1).Out(0) {
		if want := payment(i); e.Key != want.Key || e.Type != want.Type || !reflect.DeepEqual(properties, want.Properties) {
			t.Fatalf("payment %d reads as %v with %q", i, e, properties)
		}
		i++
	}
	if i != edges {
		t.Errorf("%d payments are listed", i)
	}
}

func TestTheGraphKeepsNoMemoryOfAnEvent(t *testing.T) {
	g := withVertices(1)
	g.AddIndex(Index{Edges: true, Name: "name"}, same)
	batch := []byte("typekeynamevalue" + strings.Repeat("x", 2*maxEncodedAdd))
	shared := (&decoder{rest: appendText(nil, batch)})
	memory := shared.rest
	text := shared.sharedText()
	g.TrackArrivals(0, func() {
		for to, value := range []string{text[11:16], text[11:]} { // a plain edge, and one with a history
			g.ApplyEdges(0, EdgeEvent{To: handle.Handle(to), Type: text[:4], Key: text[4:7], Event: event(1, Add, text[7:11], value)})
		}
	})
	before := encode(g)
	clear(memory)
	found := 0
	for range g.At(1).Find(Index{Edges: true, Name: "name"}, "value", "valuf") {
		found++
	}
	if found != 2 || string(encode(g)) != string(before) {
		t.Errorf("overwriting the events changed the checkpoint, or left %d edges in the index", found)
	}
}
