package export

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// schema is the kind of each property: int, float, boolean, text, the name of a temporal kind, or
// json for one that is of several kinds or has something that a format cannot carry as it is.
type schema map[string]string

// errChanged is for a format that reads the graph twice, and has found a value that its schema has no place for.
var errChanged = errors.New("a backfill changed the graph while it was being exported; export it again")

// unsafeInText reports whether a character would not survive CSV or XML: a control
// character, a byte order mark, or one of the two that XML forbids at the end of the plane.
func unsafeInText(r rune) bool {
	return r < ' ' && r != '\n' && r != '\t' || r == 0xfeff || r == 0xfffe || r == 0xffff
}

func kindOfText(text string) string {
	if strings.ContainsFunc(text, unsafeInText) {
		return "json"
	}
	return "text"
}

func kindOfFloat(f float64) string {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return "json"
	}
	return "float"
}

func kindOf(value any) string {
	switch v := value.(type) {
	case int64:
		return "int"
	case bool:
		return "boolean"
	case float64:
		return kindOfFloat(v)
	case string:
		return kindOfText(v)
	}
	if v, ok, _ := temporal.Of(value); ok {
		return v.Kind().String()
	}
	return "json"
}

// kindOfStored is kindOf for a value's stored form.
func kindOfStored(stored string) string {
	switch s, ok := props.Split(stored); {
	case !ok:
	case s.Tag == props.TagInt:
		return "int"
	case s.Tag == props.TagBool:
		return "boolean"
	case s.Tag == props.TagFloat:
		return kindOfFloat(s.Float())
	case s.Tag == props.TagText:
		return kindOfText(s.Data)
	case s.Tag == props.TagTemporal:
		return s.Kind.String()
	}
	return "json"
}

// widen returns the kind of a column that has values of two kinds. An empty kind is that of no value.
func widen(a, b string) string {
	if a == "" || b == "" || a == b {
		return max(a, b)
	}
	return "json"
}

func isTemporal(kind string) bool {
	_, ok := temporal.KindNamed(kind)
	return ok
}

func (s schema) noteAll(properties client.Props) {
	for name, value := range properties {
		s[name] = widen(s[name], kindOf(value))
	}
}

// holds reports whether noting some properties would leave the schema as it is.
func (s schema) holds(properties client.Props) bool {
	for name, value := range properties {
		if widen(s[name], kindOf(value)) != s[name] {
			return false
		}
	}
	return true
}

func (s schema) names() []string { return slices.Sorted(maps.Keys(s)) }

// spell writes a value for a column of some kind.
func spell(kind string, value any) string {
	if kind != "json" {
		if text, ok := literal.JSON(value).(string); ok { // which a temporal value becomes too
			return text
		}
	}
	return literal.Format(literal.Exact(value))
}
