package graphfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
)

// timeParser reads the times in a file, and notes what it has assumed about them.
type timeParser struct {
	unit     time.Duration // of Unix times; zero if the user gave none
	order    string        // of the numbers in a date: dmy, mdy, ymd, or empty if it is not known
	zone     *time.Location
	now      instant.Time
	unix     bool // whether it has read a Unix time
	zoneless bool // or one with no offset
}

func newTimeParser(o Options) *timeParser {
	return &timeParser{unit: o.TimeUnit, order: o.DateOrder, zone: cmp.Or(o.Zone, time.UTC), now: instant.Wall()}
}

var (
	unixTime    = regexp.MustCompile(`^[+-]?\d+([.,]\d*)?$`)
	isoDate     = regexp.MustCompile(`^\d{4}-\d\d-\d\d`)
	compactDate = regexp.MustCompile(`^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$`)
	numericDate = regexp.MustCompile(`^(\d{1,4})([-/.])(\d{1,2})[-/.](\d{1,4})`)
	timeOfDay   = regexp.MustCompile(`^[T ,]*` +
		`(?:(\d{1,2}):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)?` + // 1 to 4: the hour, minute, second and fraction
		` ?(AM|PM)?` + // 5
		` ?(Z|UTC|GMT)?` + // 6
		`(?:([+-])(\d\d?):?(\d\d)?)?` + // 7 to 9: the sign, hours and minutes of an offset
		`( UTC)?$`) // 10
	namedMonth = []string{"2 Jan 2006", "2 January 2006", "Jan 2, 2006", "January 2, 2006", "2-Jan-2006", time.RFC1123Z}
)

// study learns the order of a date's parts from some times, if they show it.
func (p *timeParser) study(cells []string) error {
	if p.unit == 0 && p.order == "" && all(cells, compactDate.MatchString) {
		return fmt.Errorf("a time such as %s could be a date or Unix seconds; "+
			"say which, with -date-order ymd or -time-unit s", cells[0])
	}
	for _, cell := range cells {
		m := numericDate.FindStringSubmatch(cell)
		if m == nil || len(m[1]) > 2 || p.order != "" {
			continue
		}
		first, second := number(m[1]), number(m[3])
		if first > 12 || m[2] == "." { // dates with dots always start with the day
			p.order = "dmy"
		} else if second > 12 {
			p.order = "mdy"
		}
	}
	return nil
}

func number(digits string) int {
	n, _ := strconv.Atoi(digits) // 0 for none
	return n
}

func (p *timeParser) parse(text string) (_ instant.Time, err error) {
	t, ok := p.parseUsual(text)
	if !ok {
		t, err = p.parseAny(text)
	}
	if err == nil && t > p.now.Add(time.Second) {
		err = fmt.Errorf("the time %q is in the future, at %s", text, t)
	}
	if err != nil && unixTime.MatchString(text) { // a wrong unit gives a time that is far off
		err = fmt.Errorf("%w; if it is in milliseconds, microseconds or nanoseconds, say so with -time-unit ms, us or ns", err)
	}
	return t, err
}

// parseUsual is a short cut for whole Unix times and plain ISO 8601, which uses no regular expression.
// It reports false for any other text, and for a time that is wrong.
func (p *timeParser) parseUsual(text string) (instant.Time, bool) {
	const dateLength = len(time.DateOnly)
	if len(text) < dateLength || text[4] != '-' {
		unit := int64(cmp.Or(p.unit, time.Second))
		if text == "" || countDigits(text) != len(text) || p.order == "ymd" {
			return 0, false
		}
		n, err := strconv.ParseInt(text, 10, 64)
		p.unix = true
		return instant.Time(n * unit), err == nil && n <= math.MaxInt64/unit && instant.Time(n*unit).Valid()
	}

	// The standard library is quick only at RFC 3339, so the text is completed to that.
	var buffer [64]byte
	full := append(buffer[:0], text...)
	if len(text) == dateLength {
		full = append(full, "T00:00:00"...)
	}
	if len(full) < len(time.DateTime) || full[dateLength] != ' ' && full[dateLength] != 'T' || full[len("2006-01-02T15")] != ':' {
		return 0, false
	}
	full[dateLength] = 'T'
	zoneless := !bytes.ContainsAny(full[len(time.DateTime):], "Z+-")
	if zoneless {
		full = append(full, 'Z')
	}
	var t time.Time
	if t.UnmarshalText(full) != nil {
		return 0, false
	}
	if zoneless && p.zone != time.UTC {
		t = time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), p.zone)
	}
	p.zoneless = p.zoneless || zoneless
	at, err := instant.From(t)
	return at, err == nil
}

func (p *timeParser) parseAny(text string) (instant.Time, error) {
	switch {
	case text == "":
		return 0, errors.New("the row has no time")
	case p.startsWithCompactDate(text):
		text = text[:4] + "-" + text[4:6] + "-" + text[6:]
	case unixTime.MatchString(text):
		p.unix = true
		return instant.ParseUnix(strings.Replace(text, ",", ".", 1), cmp.Or(p.unit, time.Second))
	}
	if strings.HasSuffix(text, "]") { // it ends with its zone
		value, err := temporal.Parse(temporal.DateTime, text)
		if err != nil {
			return 0, err
		}
		return instant.From(value.Time())
	}
	unreadable := fmt.Errorf("%q is not a time; write it as 2024-05-01T12:30:00Z, 2024-05-01 or 1714566600", text)
	m := numericDate.FindStringSubmatch(text)
	if m == nil {
		for _, layout := range namedMonth {
			if t, err := time.ParseInLocation(layout, text, p.zone); err == nil {
				return instant.From(t)
			}
		}
		return 0, unreadable
	}
	d, err := p.date(text, m)
	if err != nil {
		return 0, err
	}
	t, ok := p.at(d, strings.ToUpper(text[len(m[0]):]))
	if !ok {
		return 0, unreadable
	}
	return instant.From(t)
}

// date reads the date at the start of some text, given its match of numericDate.
func (p *timeParser) date(text string, m []string) (date, error) {
	first, last := m[1], m[4]
	middle := m[3]
	switch {
	case len(first) == 4:
		return date{year: number(first), month: number(middle), day: number(last)}, nil
	case len(last) != 4:
		return date{}, fmt.Errorf("the date %q does not say its century; write its year in full", text)
	case p.order == "dmy":
		return date{day: number(first), month: number(middle), year: number(last)}, nil
	case p.order == "mdy":
		return date{month: number(first), day: number(middle), year: number(last)}, nil
	}
	return date{}, fmt.Errorf("the date %q could have its day or its month first; "+
		"say which, with -date-order dmy or -date-order mdy", text)
}

// parseValue reads the cell of a temporal column. It is in ISO 8601, but its date may be written as that of a row's time.
func (p *timeParser) parseValue(kind temporal.Kind, text string) (temporal.Value, error) {
	value, err := temporal.ParseIn(kind, text, p.zone)
	if err == nil || kind != temporal.Date && kind != temporal.DateTime && kind != temporal.LocalDateTime {
		return value, err
	}
	m := numericDate.FindStringSubmatch(text)
	if m == nil {
		return value, err
	}
	d, dateErr := p.date(text, m)
	if dateErr != nil {
		return value, dateErr
	}
	respelled := fmt.Sprintf("%04d-%02d-%02d%s", d.year, d.month, d.day, text[len(m[0]):])
	if value, err := temporal.ParseIn(kind, respelled, p.zone); err == nil {
		return value, nil
	}
	return value, err
}

// startsWithCompactDate reports whether a time starts with a date such as 20200304. Eight
// digits alone could be Unix seconds, so they are a date only if the user has said so.
func (p *timeParser) startsWithCompactDate(text string) bool {
	const length = len("20200304")
	if len(text) < length || !compactDate.MatchString(text[:length]) {
		return false
	}
	if len(text) == length {
		return p.order == "ymd"
	}
	return text[length] == 'T'
}

type date struct{ year, month, day int }

// exists reports whether the calendar has the date. time.Date would turn February 30 into a day in March.
func (d date) exists() bool {
	t := time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC)
	return int(t.Month()) == d.month && t.Day() == d.day
}

// at combines a date with the text that follows it: an optional time of day, and an optional zone.
func (p *timeParser) at(d date, rest string) (_ time.Time, valid bool) {
	m := timeOfDay.FindStringSubmatch(strings.ReplaceAll(rest, "\u202f", " ")) // some systems put a narrow space before AM
	if m == nil {
		return time.Time{}, false
	}
	hour := number(m[1])
	minute := number(m[2])
	second := number(m[3])
	nanosecond := number((m[4] + "000000000")[:9])
	if meridiem := m[5]; meridiem != "" && hour <= 12 {
		hour %= 12
		if meridiem == "PM" {
			hour += 12
		}
	}
	zone := p.zone
	saysUTC := m[6] != "" || m[10] != ""
	if sign := m[7]; saysUTC || sign != "" {
		offset := number(m[8])*3600 + number(m[9])*60
		if sign == "-" {
			offset = -offset
		}
		zone = time.FixedZone("", offset)
	} else {
		p.zoneless = true
	}
	valid = d.exists() && hour <= 24 && minute < 60 && second <= 60 // 24:00 and a leap second are allowed
	return time.Date(d.year, time.Month(d.month), d.day, hour, minute, second, nanosecond, zone), valid
}

var unitNames = map[time.Duration]string{time.Second: "s", time.Millisecond: "ms", time.Microsecond: "us", time.Nanosecond: "ns"}

func (p *timeParser) notes() (notes []string) {
	if p.unix {
		notes = append(notes, "Unix times in "+unitNames[cmp.Or(p.unit, time.Second)])
	}
	if p.order != "" {
		notes = append(notes, "dates as "+p.order)
	}
	if p.zoneless {
		notes = append(notes, "times without an offset in "+p.zone.String())
	}
	return notes
}
