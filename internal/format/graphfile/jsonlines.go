package graphfile

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
	"github.com/yoregraph/yoregraph/internal/core/literal"
)

// jsonLines has an edge or a vertex on each line. Its fields get roles by their names, as a
// table's columns do. Every other field is a property, and so is each field within "properties".
type jsonLines struct {
	times   *timeParser
	edgeKey string // the name that -edge-key gives, if any

	layouts map[string]*jsonLayout // by the names that a line has, in its order

	// These are used again for each line.
	fields, nested []jsonField
	layoutKey      []byte
}

// jsonField is a field of an object, with its value as it is written.
type jsonField struct{ name, raw string }

// jsonLayout is the roles of a line's fields, in order of name. Of two fields with one name, it has the last.
type jsonLayout struct {
	isEdge    bool
	columns   []*column
	positions []int // of each column's field in the line
}

func (j *jsonLines) scan(l *lines, emit emitter) error {
	var row loadrow.Row
	for line, ok := l.next(); ok; line, ok = l.next() {
		row.Reset()
		if err := emit(&row, false, j.fill(&row, line)); err != nil {
			return err
		}
	}
	return nil
}

// checkObject fails unless a line is one JSON object.
func checkObject(line string) error {
	// gjson is several times faster, but does not say what is wrong, and has no limit on nesting.
	const shortLine = 10_000
	if len(line) < shortLine && line[0] == '{' && gjson.Valid(line) {
		return nil
	}
	if err := json.Unmarshal([]byte(line), new(map[string]json.RawMessage)); err != nil {
		return fmt.Errorf("the line is not one JSON object: %w", err)
	}
	return nil
}

// appendFields appends the fields of an object that is valid JSON.
func appendFields(fields []jsonField, object string) []jsonField {
	gjson.Parse(object).ForEach(func(name, value gjson.Result) bool {
		if name.Type == gjson.String {
			fields = append(fields, jsonField{name: unquote(name.Raw), raw: value.Raw})
		}
		return true
	})
	return fields
}

// unquote returns the text of a valid JSON string.
func unquote(raw string) string {
	if !strings.Contains(raw, `\`) {
		return raw[1 : len(raw)-1]
	}
	var text string
	_ = json.Unmarshal([]byte(raw), &text) // it is valid
	return text
}

// layout returns the roles of the current line's fields.
func (j *jsonLines) layout() (*jsonLayout, error) {
	j.layoutKey = j.layoutKey[:0]
	for _, field := range j.fields {
		j.layoutKey = binary.AppendUvarint(j.layoutKey, uint64(len(field.name)))
		j.layoutKey = append(j.layoutKey, field.name...)
	}
	if layout := j.layouts[string(j.layoutKey)]; layout != nil {
		return layout, nil
	}

	positions := map[string]int{}
	for i, field := range j.fields {
		positions[strings.Clone(field.name)] = i
	}
	names := slices.Sorted(maps.Keys(positions))
	columns, isEdge := columnsOf(names, false)
	// An object that has only one end is a broken edge, and must not pass for a vertex.
	hasAnEnd := slices.ContainsFunc(commonEnds, func(pair [2]string) bool {
		return slices.Contains(names, pair[0]) || slices.Contains(names, pair[1])
	})
	isVertex := false
	if !isEdge && !hasAnEnd {
		columns, isVertex = columnsOf(names, true)
	}
	if !isEdge && !isVertex {
		return nil, errors.New(`the object needs "from" and "to" to be an edge, or only "key" to be a vertex`)
	}
	layout := &jsonLayout{isEdge: isEdge, columns: columns}
	for _, name := range names {
		layout.positions = append(layout.positions, positions[name])
	}
	const mostCached = 1000
	if j.layouts == nil || len(j.layouts) > mostCached {
		j.layouts = map[string]*jsonLayout{}
	}
	j.layouts[string(j.layoutKey)] = layout
	return layout, nil
}

// scalar returns a string, or a number as it was written. Null is the empty text.
func (f jsonField) scalar() (string, error) {
	switch first := f.raw[0]; {
	case first == '"':
		return unquote(f.raw), nil
	case first == 'n':
		return "", nil
	case first == '-' || countDigits(f.raw) > 0:
		return f.raw, nil
	}
	return "", fmt.Errorf("%q must be text or a number, not %.40s", f.name, f.raw)
}

func (j *jsonLines) fill(row *loadrow.Row, line string) error {
	if err := checkObject(line); err != nil {
		return err
	}
	j.fields = appendFields(j.fields[:0], line)
	layout, err := j.layout()
	if err != nil {
		return err
	}
	keyName := ""
	if layout.isEdge {
		keyName = j.edgeKey
	}
	for i, c := range layout.columns {
		if err := j.fillOne(row, c.role, j.fields[layout.positions[i]], keyName); err != nil {
			return err
		}
	}
	row.Properties = withoutRepeats(row.Properties)
	return nil
}

// fillOne reads one field. keyName, if it is not empty, names the field that has the edge's key.
func (j *jsonLines) fillOne(row *loadrow.Row, r role, field jsonField, keyName string) (err error) {
	isKey := keyName != "" && field.name == keyName
	switch {
	case r == edgeKey && keyName != "" && !isKey:
		return errTwoKeys
	case isKey && (r == from || r == to):
		return fmt.Errorf("-edge-key names %q, which is an end of the edge; name a field such as a payment's ID, or use -parallel", keyName)
	case r == edgeKey || isKey:
		row.Key, err = field.scalar()
		if err != nil || r != when && r != edgeType {
			return err
		}
	case r == labels:
		return json.Unmarshal([]byte(field.raw), &row.Labels)
	case r == property && field.name == "removeLabels":
		return json.Unmarshal([]byte(field.raw), &row.RemoveLabels)
	case r == property && field.name == "delete" && field.raw == "true":
		row.Delete = true
		return nil
	case r == deletes:
		row.Delete, err = isMarked(r, strings.Trim(field.raw, `"`))
		return err
	case r == updates:
		row.Update, err = isMarked(r, strings.Trim(field.raw, `"`))
		return err
	case r == property && field.name == "properties" && field.raw[0] == '{':
		return j.addNested(row, field.raw, keyName)
	case r == property && field.raw == "null":
		return nil // a missing value; only within "properties" is it a removal
	case r == property:
		return addJSON(row, field)
	}
	text, err := field.scalar()
	if err != nil {
		return err
	}
	switch r {
	case from, key:
		row.From = text
	case to:
		if text == "" {
			return errNoEnd
		}
		row.To = text
	case edgeType:
		row.Type = text
	case when:
		row.Timed = true
		row.At, err = j.times.parse(text)
	}
	return err
}

// addNested reads the object in the field "properties".
func (j *jsonLines) addNested(row *loadrow.Row, object, keyName string) (err error) {
	j.nested = appendFields(j.nested[:0], object)
	for _, field := range j.nested {
		if keyName != "" && field.name == keyName {
			row.Key, err = field.scalar()
		} else {
			err = addJSON(row, field)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// addJSON gives a row a field as a property.
func addJSON(row *loadrow.Row, field jsonField) error {
	shape, isPlainNumber := shapeOf(field.raw)
	switch {
	case isPlainNumber && shape.mark == 0:
		n, _ := strconv.ParseInt(field.raw, 10, 64) // its shape is right
		row.AddInt(field.name, n)
	case isPlainNumber:
		f, _ := strconv.ParseFloat(field.raw, 64)
		row.AddFloat(field.name, f)
	case field.raw[0] == '"':
		row.AddText(field.name, unquote(field.raw))
	case isBoolean(field.raw):
		row.AddBool(field.name, field.raw == "true")
	default:
		value, ok := literal.FromJSON([]byte(field.raw))
		if !ok {
			if err := literal.CheckJSON([]byte(field.raw)); err != nil {
				return fmt.Errorf("in the field %q, %w", field.name, err)
			}
			value = field.raw // an object, or an integer that is too large
		}
		return row.Add(field.name, value)
	}
	return nil
}

// withoutRepeats keeps only the last of the properties that have one name.
func withoutRepeats(properties []loadrow.Property) []loadrow.Property {
	const few = 16 // up to here, comparing every pair is faster than a map
	mayRepeat := len(properties) > few
	for i := 1; i < len(properties) && !mayRepeat; i++ {
		mayRepeat = slices.ContainsFunc(properties[:i], func(p loadrow.Property) bool { return p.Name == properties[i].Name })
	}
	if !mayRepeat {
		return properties
	}
	last := make(map[string]int, len(properties))
	for i, p := range properties {
		last[p.Name] = i
	}
	kept := properties[:0]
	for i, p := range properties {
		if last[p.Name] == i {
			kept = append(kept, p)
		}
	}
	return kept
}

func (j *jsonLines) conclude() (string, error) {
	return strings.Join(append([]string{"JSON Lines", "directed"}, j.times.notes()...), "; "), nil
}
