package graphfile

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
)

var (
	errNoEnd   = errors.New("the edge has no end")
	errTwoKeys = errors.New("the edges have their keys in " + string(edgeKey) + " already; leave out -edge-key")
)

// table is a file of rows and columns: CSV, TSV, or a list in white space.
type table struct {
	splitter
	name         string
	vertices     bool
	konect       string // sym, asym or bip
	times        *timeParser
	columns      []*column
	deleteColumn int      // the index of the column that marks deletes, or -1
	needed       int      // how many fields a row must have
	header       []string // empty if it has none
	headerLine   int
	notes        []string
	undirected   bool // whether some row said so
}

func (t *table) hasHeader() bool { return len(t.header) > 0 }

// plan works out the columns. Their names come from -columns, or else from the header or a
// comment that serves as one. Without names, the roles go by position.
func (t *table) plan(s sample, options Options) error {
	t.delimiter = s.delimiter
	i, err := s.findHeader(t.name, options.Header, t.vertices)
	if err != nil {
		return err
	}
	named := false
	if i >= 0 {
		t.header = s.records[i]
		t.headerLine = s.numbers[i]
		s = s.from(i + 1)
		t.columns, named = columnsOf(t.header, t.vertices)
	} else if columns, ok := columnsOf(s.comment, t.vertices); ok && len(columns) == s.width {
		t.columns, named = columns, true
	}
	switch {
	case len(options.Columns) > 0 && !t.vertices:
		t.columns, named = columnsOf(options.Columns, false)
		if !named {
			return fmt.Errorf("-columns is %q; it must include from and to", strings.Join(options.Columns, ","))
		}
	case named:
	// The header has given the roles.
	case t.vertices && i >= 0:
		t.columns[0].role = key
	case i >= 0 && len(t.columns) >= 2:
		t.columns[0].role, t.columns[1].role = from, to
		t.notes = append(t.notes, fmt.Sprintf("%q is taken as from, and %q as to", t.columns[0].name, t.columns[1].name))
	default:
		if err := t.guessColumns(s); err != nil {
			return err
		}
	}
	if options.EdgeKey != "" && len(s.records) > 0 { // a file with no rows is refused for that
		if err := t.chooseEdgeKey(options.EdgeKey); err != nil {
			return err
		}
	}
	return t.refine(s)
}

// chooseEdgeKey finds the column that -edge-key names. If that has the rows' time or type, it goes on doing so.
func (t *table) chooseEdgeKey(name string) error {
	wanted := newColumn(name).name // so that the heading may be given with its type
	i := slices.IndexFunc(t.columns, func(c *column) bool { return c.name == wanted })
	if i < 0 {
		i = slices.IndexFunc(t.columns, func(c *column) bool { return strings.EqualFold(c.name, wanted) })
	}
	if i < 0 {
		var names []string
		for _, c := range t.columns {
			names = append(names, strconv.Quote(c.name))
		}
		return fmt.Errorf("%s has no column %q for -edge-key; its columns are %s; name one of those, "+
			"or name them all with -columns, or use -parallel to have keys drawn", t.name, name, strings.Join(names, ", "))
	}
	switch c := t.columns[i]; {
	case c.role == from || c.role == to || c.role == deletes || c.role == updates:
		return fmt.Errorf("%s: -edge-key names the column %q, which is the row's %q; name one that tells apart the edges "+
			"between the same two vertices, such as a payment's ID, or use -parallel", t.name, name, c.role)
	case c.role != edgeKey && hasRole(t.columns, edgeKey):
		return fmt.Errorf("%s: %w", t.name, errTwoKeys)
	case c.role != when && c.role != edgeType:
		c.role = edgeKey
	}
	t.columns[i].isEdgeKey = true
	return nil
}

// guessColumns is for a file with no header.
func (t *table) guessColumns(s sample) error {
	names := []string{"from", "to", "weight"}
	third := s.column(2)
	unixTime := func(cell string) bool {
		n, err := strconv.ParseFloat(cell, 64)
		return err == nil && n >= 1e8 // from 1973 on
	}
	switch width := max(s.width, 2); {
	case t.vertices && s.width > 1:
		return fmt.Errorf("%s has %d columns and no header; add one that calls the first id", t.name, s.width)
	case t.vertices:
		names = []string{"key"}
	case t.konect != "":
		if width > 3 {
			names = append(names, "time")
		}
	case width > 3 && len(s.column(3)) > 0:
		return fmt.Errorf("%s has %d columns and no header; name them, as in -columns from,to,weight,time", t.name, width)
	case all(third, unixTime):
		return fmt.Errorf("%s:%d: the third column, such as %s, could be a time or a weight; "+
			"say which, with -columns from,to,time or -columns from,to,weight", t.name, s.numbers[0], third[0])
	case all(third, isoDate.MatchString):
		names[2] = "time"
	}
	t.columns, _ = columnsOf(names, t.vertices)
	return nil
}

// refine adjusts the columns by what the sample's rows hold, checks them, and works out how many fields a row needs.
func (t *table) refine(s sample) error {
	names, spaces := map[string]bool{}, map[string]bool{}
	t.deleteColumn = -1
	for i, c := range t.columns {
		isDirection := func(cell string) bool {
			return slices.Contains([]string{"directed", "undirected", "mutual"}, strings.ToLower(cell))
		}
		switch {
		case c.role == edgeType && c.declared == "" && all(s.column(i), isDirection): // as Gephi writes it
			c.role = direction
		case c.role == when:
			if err := t.times.study(s.column(i)); err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
		case c.role == property && (c.name == "" || c.name == "-" || c.name == "_"):
			c.role = ignored
		case c.role.isExact() && t.vertices:
			return fmt.Errorf("%s is a file of vertices, which cannot have a column %s; remove it", t.name, c.role)
		case c.role == property && names[c.name] || c.role.isExact() && hasRole(t.columns[:i], c.role):
			return fmt.Errorf("%s has two columns called %q; name them all with -columns", t.name, c.name)
		case c.role == deletes:
			t.deleteColumn = i
		case c.role == property:
			names[c.name] = true
			if err := c.chooseReader(t.times); err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
		case c.role == from || c.role == to:
			spaces[c.space] = true
		}
		if c.role == from || c.role == to || c.role == key || c.role == when {
			t.needed = i + 1
		}
	}
	if len(spaces) > 1 {
		return fmt.Errorf("%s has its ends in different ID spaces, but a graph has one set of keys; "+
			"if no ID is in both, say so with -columns", t.name)
	}
	if t.hasHeader() && t.delimiter == whitespace {
		t.needed = len(t.columns) // a missing field would shift the rest
	}
	return nil
}

// isComment tells a comment from a row whose first key starts like one, such as #tag.
func (t *table) isComment(line string) bool {
	if !isComment(line) {
		return false
	}
	if t.delimiter == whitespace || !t.hasHeader() {
		return true
	}
	line = strings.TrimSpace(line)
	return len(line) == 1 || line[1] == ' ' || strings.Count(line, string(t.delimiter))+1 < t.needed
}

// isPairs reports whether a row of two bare fields is an edge from the first to the second.
func (t *table) isPairs() bool {
	is := func(i int, r role) bool { return t.columns[i].role == r && t.columns[i].declared == "" }
	return len(t.columns) >= 2 && is(0, from) && is(1, to) && t.needed == 2 && (!t.hasHeader() || len(t.columns) == 2) &&
		t.konect == "" && t.delimiter < utf8.RuneSelf
}

func (t *table) scan(l *lines, emit emitter) error {
	var row loadrow.Row
	simple := t.isPairs()
	for line, ok := l.next(); ok; line, ok = l.next() {
		// The fast path is for a bare pair of keys. It leaves out every line that could be a
		// header, a repeat of the header, or the hint for Excel.
		if simple && l.start > max(t.headerLine, 1) {
			from, to := splitPair(line, byte(t.delimiter))
			if to != "" && (!t.hasHeader() || from != t.header[0]) {
				row.Reset()
				row.From, row.To = from, to
				if err := emit(&row, false, nil); err != nil {
					return err
				}
				continue
			}
		}
		if t.isComment(line) || l.start == 1 && excelHint.MatchString(line) {
			continue
		}
		fields, problem := t.record(l, line)
		if errors.Is(problem, errOpenQuote) {
			return l.problem(problem) // the rows that it swallowed cannot be counted
		}
		if l.start <= t.headerLine {
			continue
		}
		if problem == nil && (isEmptyRow(fields) || slices.Equal(fields, t.header)) {
			continue
		}
		row.Reset()
		both := t.konect == "sym"
		if problem == nil {
			problem = t.fill(&row, &both, fields)
		}
		if err := emit(&row, both, problem); err != nil {
			return err
		}
	}
	return nil
}

func isEmptyRow(fields []string) bool {
	return !slices.ContainsFunc(fields, func(field string) bool { return strings.TrimSpace(field) != "" })
}

// withoutComment cuts a comment from the end of a row of a whitespace list. A field that starts
// with # is data if the row needs it, or if a header names its column.
func (t *table) withoutComment(fields []string) []string {
	for i := t.needed; i < len(fields); i++ {
		if !strings.HasPrefix(fields[i], "#") {
			continue
		}
		if t.hasHeader() && i < len(t.columns) {
			return fields
		}
		return fields[:i]
	}
	return fields
}

// fits reports whether a row has the right number of fields. Extra fields must be blank. A row
// may stop after the needed ones if there is no header, or if the next column is ignored.
func (t *table) fits(fields []string) bool {
	switch n := len(fields); {
	case n < t.needed:
		return false
	case n < len(t.columns):
		return !t.hasHeader() || t.columns[n].role == ignored
	default:
		return filled(fields[len(t.columns):]) == 0
	}
}

// fill makes a row from its fields. It sets both if the row says that its edge is undirected.
func (t *table) fill(row *loadrow.Row, both *bool, fields []string) error {
	if t.delimiter == whitespace {
		fields = t.withoutComment(fields)
	}
	if !t.fits(fields) {
		return fmt.Errorf("the row has %d fields, but the columns are %s", len(fields), t.describeColumns())
	}
	if t.deleteColumn >= 0 && t.deleteColumn < len(fields) {
		var err error
		row.Delete, err = isMarked(deletes, fields[t.deleteColumn])
		if err != nil {
			return err
		}
	}
	for i := range min(len(fields), len(t.columns)) {
		if err := t.fillOne(row, both, t.columns[i], fields[i]); err != nil {
			return err
		}
	}
	if t.konect == "bip" { // the two sides are numbered separately
		row.From, row.To = "left:"+row.From, "right:"+row.To
	}
	if !t.vertices && row.To == "" {
		return errNoEnd
	}
	return nil
}

var markedRows = map[role]string{deletes: "a delete", updates: "an update"}

// isMarked reads a cell of the column that marks deletes, or updates.
func isMarked(r role, cell string) (bool, error) {
	cell = strings.TrimSpace(cell)
	if isBlank(cell) {
		return false, nil
	}
	marked, err := strconv.ParseBool(cell)
	if err != nil {
		return false, fmt.Errorf("%s is %q; write true for %s, and false or nothing for an add", r, cell, markedRows[r])
	}
	return marked, nil
}

func (t *table) fillOne(row *loadrow.Row, both *bool, c *column, cell string) (err error) {
	switch {
	case c.role != property:
	case row.Delete && isBlank(strings.TrimSpace(cell)):
		return nil
	case row.Delete:
		return fmt.Errorf("a delete takes no properties; leave its %q empty", c.name)
	case c.read != nil:
		return c.read(row, cell)
	default:
		return c.note(row, cell, t.delimiter != ',')
	}
	var value any
	text := strings.TrimSpace(cell)
	switch {
	case c.declared == "text" || c.name == string(edgeKey) && strings.HasPrefix(cell, "'"):
		text = strings.TrimPrefix(cell, "'") // as export writes it
	case c.declared == "json":
		value, err = parseCell(c.name, c.declared, cell, t.times)
		if err != nil {
			return err
		}
		text, _ = value.(string)
		if _, isText := value.(string); c.isEdgeKey && value != nil && !isText {
			text = strings.TrimSpace(cell)
		}
	}
	if c.isEdgeKey {
		row.Key = text
	}
	switch c.role {
	case from, key:
		row.From = text
	case to:
		row.To = text
	case edgeType:
		row.Type = text
	case labels:
		row.Labels = append(strings.FieldsFunc(text, func(r rune) bool { return r == ';' }), textsOf(value)...)
	case direction:
		*both = strings.EqualFold(text, "undirected") || strings.EqualFold(text, "mutual")
		if !*both && text != "" && !strings.EqualFold(text, "directed") {
			return fmt.Errorf("the type %q is neither Directed nor Undirected, as the others are", text)
		}
		t.undirected = t.undirected || *both
	case updates:
		row.Update, err = isMarked(updates, cell)
	case when:
		row.Timed = true
		row.At, err = t.times.parse(text)
	}
	return err
}

func textsOf(value any) (texts []string) {
	list, _ := value.([]any)
	for _, item := range list {
		texts = append(texts, fmt.Sprint(item))
	}
	return texts
}

func (t *table) describeColumns() string {
	var described []string
	for _, c := range t.columns {
		switch {
		case c.role == edgeKey && c.name != string(edgeKey):
			described = append(described, strconv.Quote(c.name)+" (edge key)")
		case c.role != edgeKey && c.isEdgeKey:
			described = append(described, string(c.role)+" (also the edge key)")
		case c.role != property:
			described = append(described, string(c.role))
		case !c.scanned:
			described = append(described, c.name)
		case c.seen != seen{} || c.declared != "":
			described = append(described, strconv.Quote(c.name)+" ("+c.kind()+")")
		}
	}
	return strings.Join(described, ", ")
}

// checkDecimals fails if a column's points and commas could be read in two ways.
func (t *table) checkDecimals(c *column) error {
	if c.kind() != "float" {
		return nil
	}
	if c.seen.point && c.seen.comma {
		return fmt.Errorf("%s: the column %q has both decimal points and decimal commas, "+
			"so 1.234 could be either of two numbers; write them one way", t.name, c.name)
	}
	// Decimal commas are usual in a file that is separated by semicolons, and decimal points in
	// any other. The unusual mark could separate thousands, unless some cell shows that it does not.
	unusual := c.seen.comma != (t.delimiter == ';')
	if unusual && c.declared == "" && !c.seen.decimal {
		return fmt.Errorf("%s: in the column %q, a number such as 1.200 or 1,200 could have decimals or thousands; "+
			"remove the marks between thousands, or call it %s:float for decimals", t.name, c.name, c.name)
	}
	return nil
}

func (t *table) describeForm() string {
	if t.konect != "" {
		return "KONECT " + t.konect
	}
	form, known := map[rune]string{',': "CSV", '\t': "tab-separated", whitespace: "a whitespace list"}[t.delimiter]
	if !known {
		form = fmt.Sprintf("separated by %q", t.delimiter)
	}
	if t.hasHeader() {
		return fmt.Sprintf("%s, with its header on line %d", form, t.headerLine)
	}
	return form + ", with no header"
}

func (t *table) conclude() (string, error) {
	for _, c := range t.columns {
		c.scanned = true
		if err := t.checkDecimals(c); err != nil {
			return "", err
		}
		if c.role != property {
			continue
		}
		if err := c.chooseReader(t.times); err != nil {
			return "", err
		}
	}
	parts := []string{t.describeForm(), "columns " + t.describeColumns()}
	switch {
	case t.vertices:
	// A file of vertices has no direction.
	case t.konect == "sym":
		parts = append(parts, "undirected")
	case t.undirected:
		parts = append(parts, "undirected where a row says so")
	default:
		parts = append(parts, "directed")
	}
	return strings.Join(slices.Concat(parts, t.times.notes(), t.notes), "; "), nil
}
