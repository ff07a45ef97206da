package export

import (
	"bufio"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/internal/format/graphfile"
	"github.com/yoregraph/yoregraph/pkg/client"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// record is one line of CSV. It quotes cells exactly as package encoding/csv does, but takes them
// with no string for each, which is most of the cost of an export.
type record struct {
	line []byte // every cell is followed by a comma
}

// add appends a cell.
func (r *record) add(cell string) { r.addAfter("", cell) }

// addAfter appends a cell that is some text after a prefix, which itself needs no quotes.
func (r *record) addAfter(prefix, text string) {
	first, _ := utf8.DecodeRuneInString(text)
	quoted := prefix == "" && (text == `\.` || unicode.IsSpace(first))
	for i := 0; i < len(text) && !quoted; i++ {
		c := text[i]
		quoted = c == ',' || c == '"' || c == '\n' || c == '\r'
	}
	if quoted {
		r.line = append(append(r.line, '"'), prefix...)
		r.line = append(append(r.line, strings.ReplaceAll(text, `"`, `""`)...), '"', ',')
	} else {
		r.line = append(append(append(r.line, prefix...), text...), ',')
	}
}

// guardFor returns an apostrophe for text that a spreadsheet would run as a formula, or that a reader
// would drop as padding or a comment. The loader removes it from headings, and from text and temporal cells.
func guardFor(text string) string {
	if text == "" || strings.IndexByte("=+-@'#%", text[0]) >= 0 || len(strings.TrimSpace(text)) != len(text) {
		return "'"
	}
	return ""
}

// addText appends a cell of text to a column of the kind text or json, or of a temporal kind.
func (r *record) addText(kind, text string) {
	if kind == "json" {
		r.add(literal.Format(text))
	} else {
		r.addAfter(guardFor(text), text)
	}
}

// addValue appends a cell that has a Go value, which is nil for an empty cell.
func (r *record) addValue(kind string, value any) {
	text, isText := value.(string)
	switch {
	case value == nil:
		r.add("")
	case isText:
		r.addText(kind, text)
	case isTemporal(kind):
		r.addText(kind, spell(kind, value))
	default:
		r.add(spell(kind, value))
	}
}

// addStored is addValue for a value's stored form.
func (r *record) addStored(kind, stored string) error {
	s, _ := props.Split(stored)
	switch {
	case stored == "":
		r.add("")
	case kind == "json":
		var v rpc.Value
		if err := v.UnmarshalVT([]byte(stored)); err != nil {
			return fmt.Errorf("a stored value is unreadable: %w", err)
		}
		r.add(spell(kind, props.FromValueTyped(&v)))
	case s.Tag == props.TagInt:
		r.line = append(strconv.AppendInt(r.line, s.Int(), 10), ',')
	case s.Tag == props.TagFloat:
		r.line = append(literal.AppendFloat(r.line, s.Float()), ',')
	case s.Tag == props.TagBool:
		r.add(strconv.FormatBool(s.Bool()))
	default: // text, or a temporal value, whose year may have a sign
		r.addText(kind, s.Data)
	}
	return nil
}

// addHeadings appends the headings of some properties, and returns their names in that order.
func (r *record) addHeadings(properties schema) []string {
	names := properties.names()
	for _, name := range names {
		guard := guardFor(name)
		if isTemporal(properties[name]) && graphfile.IsTimeName(name) {
			guard = "'" // without it, the loader would take the column for the rows' own times
		}
		r.addAfter(guard, name+":"+properties[name])
	}
	return names
}

// write ends the line, and starts the next.
func (r *record) write(w *bufio.Writer) error {
	r.line[len(r.line)-1] = '\n'
	_, err := w.Write(r.line)
	r.line = r.line[:0]
	return err
}

// edgeSchema is the kinds of all the columns in a file of edges.
type edgeSchema struct {
	from, to, types, keys string
	properties            schema
}

// note widens the schema for a page. It looks at a repeated cell only once.
func (s *edgeSchema) note(page *rpc.EdgeColumns) {
	widenFor := func(kind string, column *rpc.Cells, kindOf func(string) string) string {
		opened := cells.Open(column)
		for entry := range opened.Entries() {
			if entry != "" {
				kind = widen(kind, kindOf(entry))
			}
		}
		return kind
	}
	s.from = widenFor(s.from, page.GetFrom(), kindOfText)
	s.to = widenFor(s.to, page.GetTo(), kindOfText)
	s.types = widenFor(s.types, page.GetTypes(), kindOfText)
	s.keys = widenFor(s.keys, page.GetKeys(), kindOfText)
	for _, p := range page.GetProperties() {
		s.properties[p.GetName()] = widenFor(s.properties[p.GetName()], p.GetCells(), kindOfStored)
	}
}

// holds reports whether noting a page would leave the schema as it is.
func (s *edgeSchema) holds(page *rpc.EdgeColumns) bool {
	after := *s
	after.properties = maps.Clone(s.properties)
	after.note(page)
	return after.from == s.from && after.to == s.to && after.types == s.types && after.keys == s.keys &&
		maps.Equal(after.properties, s.properties)
}

// edgesCSV goes through the edges twice: first to find the columns and their kinds, and then for the rows.
func edgesCSV(w *bufio.Writer, g Graph) error {
	kinds := &edgeSchema{properties: schema{}}
	kept := newSpool()
	defer kept.close()
	err := forEach(g.EdgeColumns, func(page *rpc.EdgeColumns) {
		kinds.note(page)
		kept.add(page)
	})
	if err != nil {
		return err
	}

	var r record
	r.add("from:" + cmp.Or(kinds.from, "text"))
	r.add("to:" + cmp.Or(kinds.to, "text"))
	r.add("type:" + cmp.Or(kinds.types, "text"))
	switch kinds.keys {
	case "text":
		r.add(edgeKeyName)
	case "json":
		r.add(edgeKeyName + "(json)")
	}
	names := r.addHeadings(kinds.properties)
	if err := r.write(w); err != nil {
		return err
	}

	pages := g.EdgeColumns
	if kept.whole() {
		pages = kept.pages()
	}
	for page, err := range pages {
		if err != nil {
			return err
		}
		if !kept.whole() && !kinds.holds(page) {
			return errChanged
		}
		if err := writeEdges(w, page, kinds, names); err != nil {
			return err
		}
	}
	return nil
}

// writeEdges writes the rows of one page. names are those of all the file's properties.
func writeEdges(w *bufio.Writer, page *rpc.EdgeColumns, kinds *edgeSchema, names []string) error {
	type column struct {
		kind  string
		cells cells.Column
	}
	texts := []column{
		{kinds.from, cells.Open(page.GetFrom())}, {kinds.to, cells.Open(page.GetTo())}, {kinds.types, cells.Open(page.GetTypes())},
	}
	if kinds.keys != "" {
		texts = append(texts, column{kinds.keys, cells.Open(page.GetKeys())})
	}
	values := make([]column, len(names)) // a property that the page lacks has only empty cells
	for _, p := range page.GetProperties() {
		i, _ := slices.BinarySearch(names, p.GetName())
		values[i] = column{kinds.properties[p.GetName()], cells.Open(p.GetCells())}
	}

	var r record
	for row := range int(page.GetRows()) {
		for i := range texts {
			if text := texts[i].cells.At(row); text != "" {
				r.addText(texts[i].kind, text)
			} else {
				r.add("")
			}
		}
		for i := range values {
			if err := r.addStored(values[i].kind, values[i].cells.At(row)); err != nil {
				return err
			}
		}
		if err := r.write(w); err != nil {
			return err
		}
	}
	return nil
}

// VerticesCSV writes the file that goes beside the edges in CSV. It reads the vertices twice:
// first to find the columns and their kinds, and then for the rows.
func VerticesCSV(w *bufio.Writer, g Graph) error {
	keys, labels := "text", "text"
	properties := schema{}
	err := forEach(g.Vertices, func(v client.Vertex) {
		keys = widen(keys, kindOfText(keyOf(v.Name)))
		if len(v.Labels) > 0 {
			labels = "json"
		}
		properties.noteAll(v.Props)
	})
	if err != nil {
		return err
	}

	var r record
	r.add("key:" + keys)
	r.add("labels:" + labels)
	names := r.addHeadings(properties)
	if err := r.write(w); err != nil {
		return err
	}
	for v, err := range g.Vertices {
		if err != nil {
			return err
		}
		if !properties.holds(v.Props) || widen(keys, kindOfText(keyOf(v.Name))) != keys || len(v.Labels) > 0 && labels != "json" {
			return errChanged
		}
		r.addText(keys, keyOf(v.Name))
		if len(v.Labels) > 0 {
			r.addValue(labels, anys(v.Labels))
		} else {
			r.add("")
		}
		for _, name := range names {
			r.addValue(properties[name], v.Props[name])
		}
		if err := r.write(w); err != nil {
			return err
		}
	}
	return nil
}
