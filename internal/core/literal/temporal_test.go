package literal

import (
	"reflect"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/core/temporal"
)

func TestATemporalValueIsReadOnlyWhereAskedFor(t *testing.T) {
	day, _ := temporal.Parse(temporal.Date, "2020-03-14")
	zoned, _ := temporal.Parse(temporal.DateTime, "2020-03-14T10:30[Europe/Paris]")
	for text, want := range map[string]any{
		"date(2020-03-14)": day, "DATE('2020-W11-6')": day, `{"$temporal":"date","value":"2020-03-14"}`: day,
		`[1,"date(x)",[datetime(2020-03-14T10:30[Europe/Paris])]]`: []any{int64(1), "date(x)", []any{zoned}},
	} {
		got, err := ParseTyped(text)
		if err != nil || !reflect.DeepEqual(got, want) || Parse(text) != text || !LooksTyped(text) {
			t.Errorf("%s reads as %v (%v), and plainly as %v", text, got, err, Parse(text))
		}
		if again, _ := ParseTyped(Format(want)); !reflect.DeepEqual(again, want) {
			t.Errorf("%s reads back as %v", Format(want), again)
		}
		if again, _ := FromJSON([]byte(Format(Exact(want)))); !reflect.DeepEqual(again, want) {
			t.Errorf("%s reads back as %v", Format(Exact(want)), again)
		}
	}
	for _, text := range []string{"2020-03-14", `"date(2020-03-14)"`, "update(1)", "[a date(2020)]", `{"$date":"2020-03-14"}`, "7"} {
		if got, err := ParseTyped(text); err != nil || got != Parse(text) || LooksTyped(text) {
			t.Errorf("%s reads as %#v (%v)", text, got, err)
		}
	}
	for _, text := range []string{"date(2021-02-29)", "[time(25:00)]", `{"$temporal":"day","value":"2020"}`} {
		if got, err := ParseTyped(text); err == nil || !strings.Contains(err.Error(), " like ") {
			t.Errorf("%s reads as %#v (%v)", text, got, err)
		}
	}
	if got := Format(JSON([]any{day})); got != `["2020-03-14"]` {
		t.Errorf("plain JSON has %s", got)
	}
}
