package loadrow

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/contract/props"
)

func TestValuesAreStoredAsProtobufEncodesThem(t *testing.T) {
	values := []any{
		true, false, 0, -1, int64(math.MinInt64), int64(math.MaxInt64), uint8(7), 0.0, -1.5, math.Inf(1), math.NaN(),
		"", "é", strings.Repeat("long", 100), []byte{0xff}, []any{1, "a"}, nil,
	}
	var row Row
	for _, value := range values {
		if err := row.Add("p", value); err != nil {
			t.Fatal(err)
		}
	}
	for i, value := range values {
		converted, _ := props.ToValue("p", value)
		want, _ := converted.MarshalVT()
		if got := row.Properties[i].Stored; !bytes.Equal(got, want) {
			t.Errorf("%#v is stored as %x, not %x", value, got, want)
		}
	}
	if row.Add("p", "\xff") == nil {
		t.Error("text that is not UTF-8 was accepted")
	}
}
