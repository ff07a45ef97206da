package graphfile

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/yoregraph/yoregraph/internal/host/textfile"
)

// whitespace, as a delimiter, is any run of spaces and tabs.
const whitespace = ' '

var (
	errOpenQuote = errors.New("a quote is opened here and never closed")
	errQuote     = errors.New(`a quoted field goes on after its closing quote; write a quote inside one as ""`)
	quotedOrBare = regexp.MustCompile(`"((?:[^"]|"")*)"(?:\s|$)|(\S+)`)
)

// splitter cuts lines into fields, which are valid until its next call.
type splitter struct {
	delimiter rune
	fields    []string
	buffer    *bufio.Reader
}

func (s *splitter) split(line string) ([]string, error) {
	s.fields = s.fields[:0]
	switch quoted := strings.IndexByte(line, '"') >= 0; {
	case quoted && s.delimiter == whitespace:
		for _, m := range quotedOrBare.FindAllStringSubmatch(line, -1) {
			s.fields = append(s.fields, strings.ReplaceAll(m[1], `""`, `"`)+m[2])
		}
	case quoted:
		if s.splitPlainlyQuoted(line) {
			return s.fields, nil
		}
		return s.splitQuoted(line)
	case s.delimiter == whitespace:
		for field := range strings.FieldsSeq(line) {
			s.fields = append(s.fields, field)
		}
	case s.delimiter < utf8.RuneSelf: // fields are short, so one loop is faster than a search for each
		start := 0
		for i := range len(line) {
			if line[i] == byte(s.delimiter) {
				s.fields = append(s.fields, line[start:i])
				start = i + 1
			}
		}
		s.fields = append(s.fields, line[start:])
	default:
		for field := range strings.SplitSeq(line, string(s.delimiter)) {
			s.fields = append(s.fields, field)
		}
	}
	return s.fields, nil
}

// splitPair is a short cut for the commonest line: two fields of ASCII with nothing to
// trim or unquote, and no comment. For any other line, second is empty.
func splitPair(line string, delimiter byte) (first, second string) {
	at := 0
	for i := range len(line) {
		switch c := line[i]; {
		case at == 0 && i > 0 && (c == delimiter || c == '\t' && delimiter == whitespace):
			at = i
		case c <= '%' || c > '~' || c == delimiter: // which covers spaces, quotes and the marks of comments
			return "", ""
		}
	}
	if at == 0 {
		return "", ""
	}
	return line[:at], line[at+1:]
}

// splitPlainlyQuoted is a short cut for a line whose only quotes are around whole fields, as R and many
// databases write all text. It reports false for any other line, and for one with padding.
func (s *splitter) splitPlainlyQuoted(line string) bool {
	for more := true; more; {
		var field string
		if rest, quoted := strings.CutPrefix(line, `"`); quoted {
			var closed bool
			field, rest, closed = strings.Cut(rest, `"`)
			line, more = strings.CutPrefix(rest, string(s.delimiter))
			if !closed || !more && rest != "" {
				return false
			}
		} else {
			field, line, more = strings.Cut(line, string(s.delimiter))
			if strings.Contains(field, `"`) || strings.TrimSpace(field) != field {
				return false
			}
		}
		s.fields = append(s.fields, field)
	}
	return true
}

// splitQuoted splits a line as CSV, and forgives two common departures from the standard:
// a quote within an unquoted field, and spaces after a closing quote.
func (s *splitter) splitQuoted(line string) ([]string, error) {
	fields, err := s.parse(line, false)
	switch {
	case errors.Is(err, csv.ErrBareQuote): // such as 5" disks
		return s.parse(line, true)
	case err != nil && strings.Count(line, `"`)%2 == 1:
		return nil, errOpenQuote
	case err != nil:
		padding := regexp.MustCompile(`"[ \x{a0}]+(` + regexp.QuoteMeta(string(s.delimiter)) + `|$)`)
		fields, err = s.parse(padding.ReplaceAllString(line, `"$1`), false)
		if err != nil {
			return nil, errQuote
		}
	}
	return fields, nil
}

func (s *splitter) parse(line string, lazy bool) ([]string, error) {
	if s.buffer == nil {
		s.buffer = bufio.NewReader(nil)
	}
	s.buffer.Reset(strings.NewReader(line))
	r := csv.NewReader(s.buffer)
	r.Comma = s.delimiter
	r.LazyQuotes = lazy
	r.TrimLeadingSpace = s.delimiter != '\t' // trimming would swallow the tab of an empty field
	return r.Read()
}

// record splits a line. If a quoted field has line breaks, it reads on to the line that closes the quote.
func (s *splitter) record(l *lines, line string) ([]string, error) {
	fields, err := s.split(line)
	var whole []byte
	for errors.Is(err, errOpenQuote) && len(whole) < textfile.MaxLine && l.Next() {
		if len(whole) == 0 {
			whole = []byte(line)
		}
		whole = append(whole, '\n')
		whole = append(whole, l.Bytes()...)
		if bytes.Count(l.Bytes(), []byte(`"`))%2 == 1 { // only an odd number of quotes can close the field
			fields, err = s.split(string(whole))
		}
	}
	return fields, err
}

// filled counts the fields that are not blank.
func filled(fields []string) (n int) {
	for _, field := range fields {
		if strings.TrimSpace(field) != "" {
			n++
		}
	}
	return n
}
