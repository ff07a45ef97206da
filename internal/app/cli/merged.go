package cli

import (
	"fmt"
	"strings"

	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/internal/format/graphfile"
)

// merged is what a load has to say about the rows that were merged into one edge.
type merged struct {
	file       *graphfile.File
	overwrites []graphfile.Overwrite
	partial    bool
	repeats    int  // the adds that made no new edge; a dry run knows only those within the file
	hadEdges   bool // whether the graph had edges before the load
}

// shownProperties is how many properties the text names. The JSON has them all.
const shownProperties = 3

// mergedIn may be called once the file's rows have been loaded or listed.
func mergedIn(file *graphfile.File) merged {
	overwrites, partial := file.Overwrites()
	return merged{file: file, overwrites: overwrites, partial: partial}
}

func (m merged) addTo(answer object) {
	cellJSON := func(c graphfile.Cell) object {
		if c.TooLong {
			return object{"line": c.Line}
		}
		return object{"line": c.Line, "value": literal.JSON(c.Value)}
	}
	answer["overwrittenIsPartial"] = m.partial
	answer["overwritten"] = each(m.overwrites, func(o graphfile.Overwrite) object {
		return object{"property": o.Property, "values": o.Values, "sameTime": o.SameTime, "old": cellJSON(o.Old), "new": cellJSON(o.New)}
	})
}

// lines says what was overwritten, and how to keep it. It is empty if nothing was merged.
func (m merged) lines() (lines []string) {
	for _, o := range m.overwrites[:min(len(m.overwrites), shownProperties)] {
		lines = append(lines, m.describe(o))
	}
	if others := m.overwrites[min(len(m.overwrites), shownProperties):]; len(others) > 0 {
		lines = append(lines, "also overwritten: "+someNames(each(others, func(o graphfile.Overwrite) string { return o.Property })))
	}

	// With deletes, fewer edges than adds is no sign of a merge.
	hasRepeats := m.repeats > 0 && m.file.Deletes == 0
	names := m.file.EdgeProperties()
	switch {
	case !hasRepeats || m.hadEdges && m.file.Keyed: // a row that names an edge by its key is meant to replace it
	case len(names) == 0:
		if m.file.Timed {
			lines = append(lines, "an edge's history has one add for each different time among its rows")
		}
	case m.hadEdges:
		lines = append(lines, "rows for edges that the graph already had may have overwritten their "+someNames(names))
	case len(m.overwrites) == 0 && m.partial:
		lines = append(lines, "the file is too large to count what was overwritten; it may be "+someNames(names))
	case len(m.overwrites) == 0:
		lines = append(lines, "no value was overwritten by a different one")
	}

	switch {
	case !hasRepeats && len(m.overwrites) == 0:
	case m.file.Deletes > 0:
		lines = append(lines, "to keep such rows apart, give them keys with -edge-key COLUMN; -parallel takes no deletes")
	case !m.file.Keyed:
		lines = append(lines, "to keep every row as an edge of its own, load into a new graph with -parallel, or with -edge-key COLUMN")
	case !m.hadEdges || len(m.overwrites) > 0:
		lines = append(lines, "rows with the same ends, type and key are one edge; -parallel, in place of the keys, keeps every row")
	}
	return lines
}

func (m merged) describe(o graphfile.Overwrite) string {
	atLeast := ""
	if m.partial {
		atLeast = "at least "
	}
	text := fmt.Sprintf("overwritten: %s%s of %s, such as %s by %s",
		atLeast, plural(o.Values, "value"), printable(o.Property), describeCell(o.Old), describeCell(o.New))
	switch {
	case !m.file.Timed || m.partial && o.SameTime == 0:
		return text
	case o.SameTime == 0:
		return text + "; history has the earlier values"
	}
	return fmt.Sprintf("%s; %s%d by a row with the same time, and so not in history", text, atLeast, o.SameTime)
}

func describeCell(c graphfile.Cell) string {
	if c.TooLong {
		return fmt.Sprintf("that on line %d", c.Line)
	}
	return fmt.Sprintf("%s (line %d)", printable(literal.Format(c.Value)), c.Line)
}

func someNames(names []string) string {
	text := strings.Join(each(names[:min(len(names), shownProperties)], printable), ", ")
	if len(names) > shownProperties {
		text += fmt.Sprintf(" and %d more", len(names)-shownProperties)
	}
	return text
}
