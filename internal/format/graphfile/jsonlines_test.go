package graphfile

import (
	"encoding/json"
	"maps"
	"testing"
	"unicode/utf8"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
	"github.com/yoregraph/yoregraph/internal/contract/props"
)

func FuzzJSONLine(f *testing.F) {
	for _, line := range []string{
		`{"from":"a","to":1.50,"time":"2020-01-02","properties":{"n":-0,"s":"\ud800\"\\","l":[{"}":"]"}],"o":null}}`,
		` { "key" : "v" , "labels" : [ "L" ] , "a\\" : 1e3 , "a\\" : true } `, `{}`, `null`, `{"a":1}}`, `{"a":01}`,
	} {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		if line == "" || !utf8.ValidString(line) { // no file has such a line
			return
		}
		var want map[string]json.RawMessage
		wantErr := json.Unmarshal([]byte(line), &want)
		if err := checkObject(line); (err == nil) != (wantErr == nil) {
			t.Fatalf("the line gives %v, but the standard library says %v", err, wantErr)
		}
		if wantErr != nil {
			return
		}
		got := map[string]string{}
		for _, field := range appendFields(nil, line) {
			got[field.name] = field.raw
		}
		if !maps.EqualFunc(got, want, func(a string, b json.RawMessage) bool { return a == string(b) }) {
			t.Fatalf("the fields are %q, not %q", got, want)
		}
		var row loadrow.Row
		if (&jsonLines{times: newTimeParser(Options{})}).fill(&row, line) != nil {
			return
		}
		seen := map[string]bool{}
		for _, p := range row.Properties {
			if err := props.CheckStored(string(p.Stored)); err != nil || seen[p.Name] {
				t.Fatalf("the property %q is repeated, or is badly stored as %q: %v", p.Name, p.Stored, err)
			}
			seen[p.Name] = true
		}
	})
}
