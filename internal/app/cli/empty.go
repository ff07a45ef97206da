package cli

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"

	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// An element fails a comparison if it lacks the property, or has a value of another kind. So a mistyped name or
// value gives an empty answer, which looks just like a true one. After an empty answer a command therefore reads
// a sample of the elements that were tested, and notes a comparison that none of them could have passed.
// The note is only advice: if the sample cannot be read, the command goes on without it.
const (
	sampleSize    = 1000
	sampleTimeout = 2 * time.Second
)

func sampleOf[T any](all iter.Seq2[T, error], propsOf func(T) client.Props) (sample []client.Props) {
	for element, err := range all {
		if err != nil {
			return nil
		}
		sample = append(sample, propsOf(element))
		if len(sample) == sampleSize {
			break
		}
	}
	return sample
}

func edgeProps(e client.Edge) client.Props     { return e.Props }
func vertexProps(v client.Vertex) client.Props { return v.Props }

// explainNoEdges is for a walk that has led nowhere. It reports whether it has found a cause in -where.
func (c call) explainNoEdges(ctx context.Context, r reader, starts client.Refs) bool {
	if !c.IsSet("where") || c.IsSet("radius") && c.Int("radius") == 0 {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	direction, _ := choice(c, "direction", directions) // the read has checked it, and the conditions
	options := []client.ReadOption{direction, client.Limit(sampleSize)}
	for _, edgeType := range c.StringSlice("type") {
		options = append(options, client.Type(edgeType))
	}
	sample := sampleOf(r.Neighbors(ctx, starts, options...), edgeProps)
	found := false
	for _, arg := range c.StringSlice("where") {
		where, _ := parseCondition(arg)
		if cause := whyNonePass(where, sample, plural(len(sample), "edge")+" at the start"); cause != "" {
			c.notef("%s", printable(cause))
			found = true
		}
	}
	return found
}

// explainNoPath is for a path that was not found.
func (c call) explainNoPath(ctx context.Context, s *client.Snapshot) {
	from, to := c.ref(c.args[0]), c.ref(c.args[1])
	if c.explainNoEdges(ctx, s, client.List(from)) || !c.Bool("chronological") {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	options, _ := c.unorderedOptions() // the read has checked them
	plain, err := s.Path(ctx, from, to, options...)
	if err == nil && len(plain.Vertices) > 0 {
		c.notef("without -chronological there is a path of %s; each hop must be strictly later than the one before, "+
			"so two rows that have only a date, and the same one, cannot follow each other", plural(len(plain.Vertices)-1, "edge"))
	}
}

// explainNothingFound is for a search that has found nothing.
func (c call) explainNothingFound(ctx context.Context, s *client.Snapshot, search client.Search) {
	if search.Property == "" {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	anyValue := client.Search{Label: search.Label, Property: search.Property}
	noun := "vertex"
	var sample []client.Props
	switch {
	case c.Bool("edges"):
		noun, sample = "edge", firstSample(edgeProps, s.FindEdges(ctx, anyValue), s.Edges(ctx))
	case search.Label != "":
		sample = firstSample(vertexProps, s.FindVertices(ctx, anyValue), s.FindVertices(ctx, client.Search{Label: search.Label}))
	default:
		sample = firstSample(vertexProps, s.FindVertices(ctx, anyValue), s.Vertices(ctx))
	}
	name := search.Property
	for _, where := range []condition{{name, "=", search.Equals}, {name, ">", search.Min}, {name, "<", search.Max}} {
		if cause := whyNonePass(where, sample, plural(len(sample), noun)); cause != "" {
			c.notef("%s", printable(cause))
			return
		}
	}
}

// firstSample samples the first of some lists that is not empty.
func firstSample[T any](propsOf func(T) client.Props, lists ...iter.Seq2[T, error]) []client.Props {
	for _, list := range lists {
		if sample := sampleOf(list, propsOf); len(sample) > 0 {
			return sample
		}
	}
	return nil
}

// whyNonePass says what is likely to be wrong with a condition, or returns "". size describes the sample.
func whyNonePass(where condition, sample []client.Props, size string) string {
	var values []any
	names := map[string]bool{}
	for _, properties := range sample {
		for name, value := range properties {
			names[name] = true
			if name == where.property {
				values = append(values, value)
			}
		}
	}
	switch {
	case len(sample) == 0:
		return ""
	case len(values) == 0:
		return fmt.Sprintf("a sample of %s has no property %q%s", size, where.property, otherNames(where.property, names))
	case where.value == nil:
		return ""
	}
	i := slices.IndexFunc(values, func(value any) bool { return canCompare(value, where.value) })
	if i < 0 {
		return fmt.Sprintf("%s is %s, but in a sample of %s, %q is never that; it is %s, such as %s%s",
			literal.Format(where.value), kindOf(where.value), size, where.property, kindOf(values[0]), literal.Format(values[0]),
			kindRemedy(where, values[0]))
	}
	bound, _ := where.value.(string)
	text, _ := values[i].(string)
	bothISO := len(temporal.Readings(bound)) > 0 && len(temporal.Readings(text)) > 0
	if where.operator != "=" && startsWithDigit(bound) && startsWithDigit(text) && !bothISO {
		return fmt.Sprintf("%q is text, such as %q, so it is compared with %q character by character, not as a number or a date",
			where.property, text, bound)
	}
	return ""
}

func startsWithDigit(text string) bool { return text != "" && '0' <= text[0] && text[0] <= '9' }

// otherNames suggests the name that was meant, or else lists some that there are.
func otherNames(missing string, names map[string]bool) string {
	if len(names) == 0 {
		return ", nor any other"
	}
	sorted := slices.Sorted(maps.Keys(names))
	distance := func(name string) int {
		return levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(missing))
	}
	nearest := slices.MinFunc(sorted, func(a, b string) int { return distance(a) - distance(b) })
	if distance(nearest) <= min(2, len(missing)/2) {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	return "; it has " + someNames(sorted)
}

const (
	aNumber  = "a number"
	someText = "text"
)

// kindOf names the values that can be compared with one.
func kindOf(value any) string {
	switch value.(type) {
	case int64, float64:
		return aNumber
	case string:
		return someText
	case bool:
		return "a boolean"
	case []byte:
		return "bytes"
	}
	if t, ok, _ := temporal.Of(value); ok {
		return "a " + t.Kind().String()
	}
	return "a list"
}

func canCompare(value, bound any) bool {
	text, _ := bound.(string)
	return kindOf(value) == kindOf(bound) ||
		slices.ContainsFunc(temporal.Readings(text), func(reading temporal.Value) bool { return kindOf(reading) == kindOf(value) })
}

// kindRemedy says how to compare with values like one whose kind is not that of the condition's.
func kindRemedy(where condition, value any) string {
	t, isTemporal, _ := temporal.Of(value)
	switch {
	case isTemporal:
		return fmt.Sprintf("; give a valid %s in ISO 8601, as in %s", t.Kind(), t)
	case kindOf(value) == aNumber:
		return "; write a number with no quotes and no separator of thousands, as in 1000 or 12.5"
	case kindOf(value) == someText && kindOf(where.value) == aNumber:
		return "; load numbers with no separator of thousands or unit, or put the value in double quotes to compare it as text"
	case kindOf(value) == someText:
		return "; to compare it as text, write the value alone, in double quotes"
	}
	return ""
}
