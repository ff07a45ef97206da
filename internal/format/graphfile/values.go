package graphfile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
)

// This file infers the types of a table's columns, and reads their cells. Each job has a general
// function, which takes any cell, and in front of it a short cut that allocates nothing for a usual cell.

// seen is the kinds of cell that a column has had.
type seen struct {
	integer, boolean, text bool
	point, comma           bool // a number with a decimal point, or with a decimal comma
	decimal                bool // one of those whose point or comma cannot be a separator of thousands
}

var (
	blanks      = []string{"na", "n/a", "#n/a", "null", "none", "nan", `\n`, "-"}
	leadingZero = regexp.MustCompile(`^[+-]?0\d`)
	grouped     = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}[.,]\d{3}$`)
	commaNumber = regexp.MustCompile(`^[+-]?\d*,\d+([eE][+-]?\d+)?$`)
)

func isBlank(cell string) bool {
	return cell == "" || len(cell) <= 4 && slices.ContainsFunc(blanks, func(blank string) bool { return strings.EqualFold(cell, blank) })
}

func isBoolean(cell string) bool {
	return strings.EqualFold(cell, "true") || strings.EqualFold(cell, "false")
}

// countDigits returns how many digits a text starts with.
func countDigits(text string) (n int) {
	for n < len(text) && '0' <= text[n] && text[n] <= '9' {
		n++
	}
	return n
}

// plainNumber is the shape of a number such as 12, -0.5 or 3,25.
type plainNumber struct {
	mark    byte // the decimal point or comma, or zero in an integer
	grouped bool // whether that could as well separate thousands
}

// shapeOf reports false unless a cell is a plain number, with no leading zero, and few enough digits for a float to hold its whole part.
func shapeOf(cell string) (_ plainNumber, ok bool) {
	const mostDigits, group = 15, 3
	unsigned := strings.TrimPrefix(cell, "-")
	whole := countDigits(unsigned)
	if whole == 0 || whole > mostDigits || whole > 1 && unsigned[0] == '0' {
		return plainNumber{}, false
	}
	if whole == len(unsigned) {
		return plainNumber{}, true
	}
	mark, fraction := unsigned[whole], unsigned[whole+1:]
	shape := plainNumber{mark: mark, grouped: whole <= group && len(fraction) == group && unsigned[0] != '0'}
	return shape, (mark == '.' || mark == ',') && fraction != "" && countDigits(fraction) == len(fraction)
}

// note records the kind of a cell. commas says whether a number may have a decimal comma.
func (s *seen) note(cell string, commas bool) (isNumber bool) {
	shape, ok := shapeOf(cell)
	switch {
	case !ok && isBoolean(cell):
		s.boolean = true
		return false
	case !ok && isBlank(cell):
		return false
	case !ok || shape.mark == ',' && !commas:
		return s.noteAny(cell, commas)
	case shape.mark == 0:
		s.integer = true
		return true
	}
	s.point = s.point || shape.mark == '.'
	s.comma = s.comma || shape.mark == ','
	s.decimal = s.decimal || !shape.grouped
	return true
}

func (s *seen) noteAny(cell string, commas bool) (isNumber bool) {
	value, isNumber := literal.Number(cell)
	_, isInteger := value.(int64)
	switch {
	case isNumber && len(cell) > 1 && cell[0] <= '0' && (cell[0] == '+' || leadingZero.MatchString(cell)):
		// A leading zero or plus sign suggests a code or a telephone number, which must stay as it is written.
		s.text = true
	case isInteger:
		s.integer = true
	case isNumber:
		s.point = true
	case commas && commaNumber.MatchString(cell):
		s.comma, isNumber = true, true
	case isBoolean(cell):
		s.boolean = true
	case !isBlank(cell):
		s.text = true
	}
	s.decimal = s.decimal || isNumber && !isInteger && !grouped.MatchString(cell)
	return isNumber
}

// note takes a cell during the first scan, when the column's type is not yet known. It gives the row
// the cell's text, which is enough to check the row's size.
func (c *column) note(row *loadrow.Row, cell string, commas bool) error {
	cell = strings.TrimSpace(cell)
	if cell == "" {
		return nil
	}
	row.AddText(c.name, cell)
	if c.seen.text && c.name != "weight" {
		return nil // no cell can change the column's type any more
	}
	isNumber := c.seen.note(cell, commas)
	if !isNumber && c.name == "weight" && !isBlank(cell) {
		return fmt.Errorf("the weight %q is not a number; if this column is something else, name it with -columns", cell)
	}
	return nil
}

// kind returns the declared type, or else the inferred one: int, float, boolean or string. A
// column that has text, or both numbers and booleans, or neither, is of strings.
func (c *column) kind() string {
	s := c.seen
	switch numbers := s.integer || s.point || s.comma; {
	case c.declared != "":
		return c.declared
	case c.name != "weight" && (s.text || s.boolean == numbers):
		return "string"
	case s.point || s.comma:
		return "float"
	case s.boolean:
		return "boolean"
	}
	return "int"
}

// chooseReader sets c.read, if the column's type is known by now.
func (c *column) chooseReader(times *timeParser) error {
	if c.declared == "" && !c.scanned {
		return nil
	}
	if c.zone != "" {
		zone, err := zoneNamed(c.zone)
		if err != nil {
			return fmt.Errorf("the heading of %q: %w; name one such as Europe/Paris or +01:00", c.name, err)
		}
		own := *times
		own.zone = zone
		times = &own
	}
	name, kind := c.name, c.kind()
	addUsual := usualReader(name, kind, times)
	c.read = func(row *loadrow.Row, cell string) error {
		if addUsual(row, cell) {
			return nil
		}
		value, err := parseCell(name, kind, cell, times)
		if err != nil || value == nil {
			return err
		}
		return row.Add(name, value)
	}
	return nil
}

func zoneNamed(name string) (*time.Location, error) {
	if t, err := time.Parse("Z07:00", name); err == nil {
		_, offset := t.Zone()
		return time.FixedZone("", offset), nil
	}
	return time.LoadLocation(name)
}

// usualReader returns the short cut for a type. That gives a row the value in a usual cell, and reports false for any other.
func usualReader(name, kind string, times *timeParser) func(row *loadrow.Row, cell string) bool {
	if temporalKind, ok := temporal.KindNamed(kind); ok {
		return func(row *loadrow.Row, cell string) bool {
			if cell == "" {
				return false
			}
			value, err := times.parseValue(temporalKind, cell)
			if err == nil {
				row.AddTemporal(name, value)
			}
			return err == nil
		}
	}
	switch kind {
	case "int", "long", "short", "byte":
		return func(row *loadrow.Row, cell string) bool {
			if cell == "" {
				return false
			}
			n, err := strconv.ParseInt(cell, 10, 64)
			if err == nil {
				row.AddInt(name, n)
			}
			return err == nil
		}
	case "float", "double":
		return func(row *loadrow.Row, cell string) bool {
			shape, ok := shapeOf(cell)
			if !ok || cell == "-0" { // which is the integer 0
				return false
			}
			if shape.mark == ',' {
				cell = strings.Replace(cell, ",", ".", 1)
			}
			f, _ := strconv.ParseFloat(cell, 64) // its shape is right
			row.AddFloat(name, f)
			return true
		}
	case "string", "char":
		return func(row *loadrow.Row, cell string) bool {
			if text := strings.TrimSpace(cell); text != "" {
				row.AddText(name, text)
			}
			return true
		}
	case "text":
		return func(row *loadrow.Row, cell string) bool {
			if cell != "" {
				row.AddText(name, strings.TrimPrefix(cell, "'"))
			}
			return true
		}
	}
	return func(*loadrow.Row, string) bool { return false }
}

// parseCell reads a cell of a known type. It returns nil for a cell that has no value.
func parseCell(name, kind, cell string, times *timeParser) (any, error) {
	if kind == "text" && cell != "" {
		return strings.TrimPrefix(cell, "'"), nil // as export writes it
	}
	cell = strings.TrimSpace(cell)
	if cell == "" {
		return nil, nil
	}
	if itemKind, isList := strings.CutSuffix(kind, "[]"); isList {
		var list []any
		for item := range strings.SplitSeq(cell, ";") {
			value, err := parseCell(name, itemKind, item, times)
			if err != nil {
				return nil, err
			}
			list = append(list, value)
		}
		return list, nil
	}
	if temporalKind, ok := temporal.KindNamed(kind); ok {
		if isBlank(cell) {
			return nil, nil
		}
		// Export's apostrophe keeps a spreadsheet from running a value that starts with a sign.
		value, err := times.parseValue(temporalKind, strings.TrimPrefix(cell, "'"))
		if err != nil {
			return nil, fmt.Errorf("in the column %q, %w; or give the column the type string, to keep its text", name, err)
		}
		return value, nil
	}
	value, ok := parseScalar(kind, cell)
	if !ok && kind == "json" {
		if err := literal.CheckJSON([]byte(cell)); err != nil {
			return nil, fmt.Errorf("in the column %q, %w", name, err)
		}
	}
	if !ok {
		return nil, fmt.Errorf("the %s %q is not of the type %s", name, cell, kind)
	}
	return value, nil
}

func parseScalar(kind, cell string) (value any, ok bool) {
	switch {
	case kind == "json":
		return literal.FromJSON([]byte(cell))
	case !slices.Contains([]string{"int", "long", "short", "byte", "float", "double", "boolean"}, kind):
		return cell, true // every other type is kept as text
	case isBlank(cell):
		return nil, true
	case kind == "boolean":
		return strings.EqualFold(cell, "true"), isBoolean(cell)
	case kind == "float" || kind == "double":
		value, ok = literal.Number(strings.Replace(cell, ",", ".", 1))
		if n, isInteger := value.(int64); isInteger && int64(float64(n)) == n {
			return float64(n), ok // an integer that a float cannot hold exactly stays an integer
		}
		return value, ok
	}
	n, err := strconv.ParseInt(cell, 10, 64)
	return n, err == nil
}
