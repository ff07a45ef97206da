package graphfile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
	"github.com/yoregraph/yoregraph/internal/core/literal"
)

// matrix is a Matrix Market file. Each entry is an edge from its row to its column.
type matrix struct {
	field, symmetry string
	size            int
}

func newMatrix(name, banner string, options Options) (*matrix, error) {
	if options.EdgeKey != "" {
		return nil, fmt.Errorf("%s is a Matrix Market file, which has no column for -edge-key; -parallel keeps every entry", name)
	}
	words := strings.Fields(strings.ToLower(banner)) // %%matrixmarket matrix LAYOUT FIELD SYMMETRY
	if len(words) != 5 || words[2] != "coordinate" || words[3] == "complex" || words[4] != "general" && words[4] != "symmetric" {
		return nil, fmt.Errorf("%s:1: only a Matrix Market file of coordinates, real, integer or pattern, "+
			"and general or symmetric, is a graph", name)
	}
	return &matrix{field: words[3], symmetry: words[4]}, nil
}

// nextFields returns the fields of the next line that is not a comment, or none at the end of the file.
func nextFields(l *lines) []string {
	for line, ok := l.next(); ok; line, ok = l.next() {
		if !isComment(line) {
			return strings.Fields(line)
		}
	}
	return nil
}

func (m *matrix) scan(l *lines, emit emitter) error {
	var columns, entries int
	_, err := fmt.Sscan(strings.Join(nextFields(l), " "), &m.size, &columns, &entries)
	if err != nil || m.size != columns || m.size < 0 || m.size > 1<<31 {
		return l.problem(errors.New("the size line should be: rows columns entries, with as many rows as columns"))
	}
	linked := map[int]bool{} // the vertices that have an edge
	count := 0
	var row loadrow.Row
	for fields := nextFields(l); len(fields) > 0; fields = nextFields(l) {
		count++
		row.Reset()
		problem := m.entry(&row, fields, linked)
		if err := emit(&row, m.symmetry == "symmetric", problem); err != nil {
			return err
		}
	}
	if count != entries {
		return l.problem(fmt.Errorf("the file ends after %d entries, but its size line says %d; "+
			"copy or download it again", count, entries))
	}
	for v := 1; v <= m.size; v++ {
		if linked[v] {
			continue
		}
		if err := emit(&loadrow.Row{From: strconv.Itoa(v)}, false, nil); err != nil {
			return err
		}
	}
	return nil
}

func (m *matrix) entry(row *loadrow.Row, fields []string, linked map[int]bool) error {
	if len(fields) != 3 && m.field != "pattern" || len(fields) != 2 && m.field == "pattern" {
		return fmt.Errorf("the entry has %d fields, which is wrong for a %s matrix", len(fields), m.field)
	}
	i, j := number(fields[0]), number(fields[1])
	if min(i, j) < 1 || max(i, j) > m.size {
		return fmt.Errorf("%s %s is not within the matrix, which runs from 1 to %d", fields[0], fields[1], m.size)
	}
	if len(fields) == 3 {
		weight, ok := literal.Number(fields[2])
		if !ok {
			return fmt.Errorf("the value %q is not a number", fields[2])
		}
		if n, whole := weight.(int64); whole && m.field != "integer" {
			weight = float64(n)
		}
		if err := row.Add("weight", weight); err != nil {
			return err
		}
	}
	row.From, row.To = strconv.Itoa(i), strconv.Itoa(j)
	linked[i], linked[j] = true, true
	return nil
}

func (m *matrix) conclude() (string, error) {
	way := map[string]string{"general": "directed", "symmetric": "undirected"}[m.symmetry]
	return fmt.Sprintf("Matrix Market, %s %s, of %d vertices; %s", m.field, m.symmetry, m.size, way), nil
}
