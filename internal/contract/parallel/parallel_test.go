package parallel

import (
	"strconv"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
)

// group is a number of edges of one type.
type group struct {
	edgeType string
	count    int
}

func TestATallyStopsEarlyAndSaysWhatItKnows(t *testing.T) {
	for _, c := range []struct {
		groups []group
		taken  int
		want   string
	}{
		{[]group{{"t", 1}}, 1, `has 1 keyed edge with the key "0"; name one by its key`},
		{[]group{{"t", 1000}}, 1000, `has 1000 keyed edges with the keys "0", "1", "2", "3", "4", ...;`},
		{[]group{{"t", 1_000_000}}, 1001, "has over 1,000 keyed edges with"},
		{[]group{{"u", 2000}, {"t", 2}, {"v", 1}}, 2003, `has 2 keyed edges with the keys "0", "1";`},
		{[]group{{"t", 2}, {"u", 1_000_000}}, maxVisited, "has at least 2 keyed edges with"},
		{[]group{{"u", 1_000_000}}, maxVisited, `has over 1,000 keyed edges of type "u" with`},
	} {
		tally := Tally{Wanted: "t"}
		taken := 0
		for _, g := range c.groups {
			for i := 0; i < g.count && tally.Add(g.edgeType, strconv.Itoa(i)); i++ {
				taken++
			}
		}
		got := tally.Explain(fault.New(fault.EdgeNotFound, "no edge"), "t").Message
		if taken != c.taken || !strings.Contains(got, c.want) {
			t.Errorf("of %v it took %d, and says %q; want %d and %q", c.groups, taken, got, c.taken, c.want)
		}
	}
}

func TestLongKeysStayOutOfAnErrorsDetail(t *testing.T) {
	var tally Tally
	for _, key := range []string{"short", strings.Repeat("a", 4096), strings.Repeat("b", 4096)} {
		tally.Add("", key)
	}
	got := tally.Explain(fault.New(fault.EdgeNotFound, "no edge"), "")
	if len(got.EdgeKeys) != 1 || len(got.Message) > 1000 || !strings.HasSuffix(got.Message, "name one by its key") {
		t.Errorf("the error has %d keys, and says %q", len(got.EdgeKeys), got.Message)
	}
}
