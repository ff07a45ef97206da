package graphfile

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// sampleSize is how many lines are looked at to work out a file's form.
const sampleSize = 1000

var (
	// konect matches the first line of a KONECT file, which says whether it is undirected, directed or bipartite.
	konect = regexp.MustCompile(`(?i)^%\s*(sym|asym|bip)\b`)
	// excelHint matches a first line that tells Excel the delimiter.
	excelHint = regexp.MustCompile(`^"?sep=(.)"?\s*$`)
	// unsupported matches the first line of a JSON array, of DOT or of HTML.
	unsupported = regexp.MustCompile(`^(\[\s*(\{|\[|$)|(strict )?(di)?graph\b.*\{$|<!(?i:doctype)|<html)`)
	// delimiters are the candidates, in order of preference.
	delimiters = []rune{'\t', '|', ';', ',', whitespace}
)

// detect chooses a file's format by its first line. What has no other format is a table,
// whose delimiter and columns are worked out from a sample.
func detect(s source, options Options, vertices bool) (format, error) {
	var first string
	if _, err := s.read(func(l *lines) error {
		first, _ = l.next()
		return nil
	}); err != nil {
		return nil, err
	}
	if vertices {
		options.EdgeKey = ""
	}
	t := &table{name: s.name, vertices: vertices, times: newTimeParser(options)}
	first = strings.TrimSpace(first)
	switch {
	case strings.HasPrefix(strings.ToLower(first), "%%matrixmarket"):
		return newMatrix(s.name, first, options)
	case strings.HasPrefix(first, "{"):
		return &jsonLines{times: t.times, edgeKey: options.EdgeKey}, nil
	case strings.HasPrefix(first, "<?xml") || strings.HasPrefix(first, "<graphml"):
		return &graphML{times: t.times, edgeKey: options.EdgeKey}, nil
	case unsupported.MatchString(first):
		return nil, fmt.Errorf("%s is a JSON array, DOT or HTML, which cannot be loaded; "+
			"save the edges as CSV, or as JSON with one object on each line", s.name)
	case konect.MatchString(first):
		t.konect = strings.ToLower(konect.FindStringSubmatch(first)[1])
		options.Delimiter = whitespace
	case excelHint.MatchString(first):
		options.Delimiter = cmp.Or(options.Delimiter, []rune(excelHint.FindStringSubmatch(first)[1])[0])
	}
	sample, err := bestSample(s, options, vertices)
	if err != nil {
		return nil, err
	}
	return t, t.plan(sample, options)
}

// sample is the start of a file, as one delimiter cuts it.
type sample struct {
	delimiter rune
	records   [][]string
	numbers   []int    // the line of each
	comment   []string // the last comment before them, which may be a header
	width     int      // the usual number of fields
	agreeing  int      // how many records have that many
}

func isComment(line string) bool {
	if line[0] == ' ' || line[0] == '\t' { // trimming has a cost even if there is nothing to trim
		line = strings.TrimLeft(line, " \t")
	}
	return line[0] == '#' || line[0] == '%'
}

func takeSample(s source, delimiter rune) (sample, error) {
	got := sample{delimiter: delimiter}
	widths := map[int]int{} // how many records have each number of fields
	_, err := s.read(func(l *lines) error {
		cut := splitter{delimiter: delimiter}
		for line, ok := l.next(); ok && len(got.records) < sampleSize; line, ok = l.next() {
			if isComment(line) && len(got.records) == 0 {
				fields, _ := cut.split(strings.TrimLeft(line, "#% \t"))
				got.comment = slices.Clone(fields)
			}
			if isComment(line) || excelHint.MatchString(line) {
				continue
			}
			fields, err := cut.record(l, line)
			if err == nil && filled(fields) == 0 {
				continue
			}
			got.records = append(got.records, slices.Clone(fields))
			got.numbers = append(got.numbers, l.start)
			width := len(fields)
			widths[width]++
			if widths[width] > got.agreeing {
				got.width = width
				got.agreeing = widths[width]
			}
		}
		return nil
	})
	return got, err
}

// bestSample samples the file with each delimiter, and returns the sample with the best score.
// The score is the share of lines that are cut into enough fields, plus 1 if there is a header
// with known names. All shares from nearlyAll up count as equal, and a tie goes to the earlier
// delimiter, so a few bad rows do not change the choice.
func bestSample(s source, options Options, vertices bool) (best sample, _ error) {
	if options.Delimiter != 0 {
		return takeSample(s, options.Delimiter)
	}
	const nearlyAll, half = 0.9, 0.5
	bestScore := -1.0
	for _, delimiter := range delimiters {
		got, err := takeSample(s, delimiter)
		if err != nil {
			return got, err
		}
		cut := 0
		for _, fields := range got.records {
			if len(fields) >= max(2, len(options.Columns)) {
				cut++
			}
		}
		score := min(float64(cut)/float64(max(len(got.records), 1)), nearlyAll)
		if i := got.namedHeader(vertices); i >= 0 && len(got.records[i]) > 1 {
			score++
		}
		if vertices && delimiter == whitespace && score <= nearlyAll && bestScore < half {
			// Nothing suggests columns, so this is a list of names. They may contain spaces, and must not be cut there.
			return takeSample(s, '\t')
		}
		if score > bestScore {
			best, bestScore = got, score
		}
	}
	return best, nil
}

// namedHeader returns the index of the first record that names the necessary columns, or -1.
// It looks at the first few, since a title may stand above the header.
func (s sample) namedHeader(vertices bool) int {
	const searched = 10
	for i, fields := range s.records[:min(len(s.records), searched)] {
		if _, ok := columnsOf(fields, vertices); ok {
			return i
		}
	}
	return -1
}

// column returns the cells of a column that are not empty.
func (s sample) column(i int) (cells []string) {
	for _, fields := range s.records {
		if i < len(fields) && strings.TrimSpace(fields[i]) != "" {
			cells = append(cells, strings.TrimSpace(fields[i]))
		}
	}
	return cells
}

// from returns the sample without its first i records.
func (s sample) from(i int) sample {
	s.records, s.numbers = s.records[i:], s.numbers[i:]
	return s
}

// all reports whether there are cells, and every one passes the test.
func all(cells []string, is func(string) bool) bool {
	return len(cells) > 0 && !slices.ContainsFunc(cells, func(cell string) bool { return !is(cell) })
}

var (
	// figures matches a number, a date or a time.
	figures = regexp.MustCompile(`^[+-]?\.?\d[-+\d.,:/eETZ ]*$`)
	// likelyHeading matches a word that is often a column's name, but could be a key.
	likelyHeading = regexp.MustCompile(`(?i)^(.*(\b|_)(id|name|node|vertex|key)_?[\dab]?|` +
		`(parent|child|user|friend|follower|followee|person|account|caller|callee|author)_?[\dab]?)$`)
)

// findHeader returns the index of the header, or -1 if there is none. said is the user's -header,
// if given. It fails if a record could as well be a header as a row, since a wrong guess would
// silently lose an edge or add one.
func (s sample) findHeader(name string, said *bool, vertices bool) (int, error) {
	if len(s.records) == 0 || said != nil && !*said {
		return -1, nil
	}
	named := s.namedHeader(vertices)
	at := max(named, 0)
	if said != nil {
		return at, nil
	}
	candidate, below := s.records[at], s.from(at+1)
	doubt := fmt.Errorf("%s:%d: %q could be a header or a row; say which, with -header or -header=false",
		name, s.numbers[at], strings.Join(candidate, string(s.delimiter)))

	// If one of the candidate's first two cells comes again as a key, the candidate looks like a row.
	ends := candidate[:min(2, len(candidate))]
	keys := slices.Concat(below.column(0), below.column(1))
	recurs := slices.ContainsFunc(ends, func(cell string) bool { return slices.Contains(keys, strings.TrimSpace(cell)) })

	if named >= 0 {
		// What stands above a header should be a title, and not as wide as a row.
		isFullRow := func(above []string) bool { return filled(above) == len(candidate) }
		if s.delimiter != whitespace && slices.ContainsFunc(s.records[:at], isFullRow) {
			return -1, doubt
		}
		// A flow network may have vertices called source and target. But if the whole record
		// comes again, it is the header of several files that have been joined.
		repeated := slices.ContainsFunc(below.records, func(fields []string) bool { return slices.Equal(fields, candidate) })
		if recurs && !repeated {
			return -1, doubt
		}
		return at, nil
	}
	if recurs {
		return -1, nil
	}

	// The names are unknown. A cell stands out if it is a word above a column of figures.
	standsOut := func(column int) bool {
		return column < len(candidate) && !figures.MatchString(strings.TrimSpace(candidate[column])) &&
			all(below.column(column), figures.MatchString)
	}
	keysStandOut := standsOut(0) && (vertices || standsOut(1))
	lastStandsOut := len(candidate) > 2 && standsOut(len(candidate)-1)
	if len(below.records) >= 2 && (keysStandOut || lastStandsOut) {
		return 0, nil
	}
	likelyHeadings := all(ends, func(cell string) bool { return likelyHeading.MatchString(strings.TrimSpace(cell)) })
	if standsOut(0) && standsOut(1) || likelyHeadings && s.delimiter != whitespace {
		return -1, doubt
	}
	return -1, nil
}
