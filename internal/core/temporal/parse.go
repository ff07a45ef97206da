package temporal

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

var (
	errNoKind = errors.New("it is none of date, time, localtime, datetime, localdatetime and duration")

	errForm      = errors.New("it is not ISO 8601")
	errNoDay     = errors.New("the calendar has no such day")
	errNoClock   = errors.New("a day has no such time")
	errTooFine   = errors.New("it is finer than a nanosecond")
	errOffset    = errors.New("its offset from UTC is not within 18 hours")
	errNotLocal  = errors.New("a local value has no offset or zone")
	errHasClock  = errors.New("a date has no time of day")
	errNoZone    = errors.New("its zone is not in the zone database")
	errNoOffset  = errors.New("it has no offset")
	errZoneAlone = errors.New("a time of day has an offset, and no zone")
	errTooLong   = errors.New("it is over the limit of 2⁶³ seconds")
)

// Parse reads ISO 8601 in any of the forms that Cypher takes: calendar, week and ordinal dates, with
// or without separators, and cut short after any part. A space may take the place of the T. A time
// or a datetime with no offset and no zone is in UTC.
//
// If a datetime has both an offset and a zone, the offset decides its instant, and the zone is not
// looked up. Zones' rules change, and a value that was once stored must always be accepted again.
func Parse(kind Kind, text string) (Value, error) { return ParseIn(kind, text, time.UTC) }

// ParseIn is Parse, with a zone for the values that have no offset and no zone of their own. A time
// of day takes the zone's offset only if the zone has just one; otherwise it is refused.
func ParseIn(kind Kind, text string, zone *time.Location) (Value, error) {
	if !kind.Valid() {
		return Value{}, fmt.Errorf("%s is unknown: %w", kind, errNoKind)
	}
	if zone == nil {
		zone = time.UTC
	}
	v, err := parse(kind, text, zone)
	if err != nil {
		return Value{}, fmt.Errorf("%.80q is not a %s, since %w; write it like %s", text, kind, err, kinds[kind].example)
	}
	return v, nil
}

// ParseStored reads text that has all of its value's parts, as canonical text does. It never uses
// the zone database, and allocates nothing for canonical text.
func ParseStored(kind Kind, text string) (Value, bool) {
	if !kind.Valid() {
		return Value{}, false
	}
	v, err := parse(kind, text, nil)
	return v, err == nil
}

// IsCanonical reports whether text is the canonical text of a value of that kind.
func IsCanonical(kind Kind, text string) bool {
	v, ok := ParseStored(kind, text)
	return ok && string(v.Append(make([]byte, 0, UsualLength))) == text
}

// Readings returns the values that plain text can stand for, at most one of each kind. For example,
// 2020-03-14 is a date, and is also the datetime and the local datetime at which that day starts.
// Only text that is unmistakably temporal has any: 2020-03, 10:30 and P1D do, but 2020 and 1030 do not.
func Readings(text string) []Value {
	unsigned := strings.TrimLeft(text, "+-")
	digits := (&scanner{unsigned}).digits()
	var possible []Kind
	switch after := unsigned[digits:]; {
	case digits >= 4 && strings.HasPrefix(after, "-"):
		possible = []Kind{Date, DateTime, LocalDateTime}
	case digits == 2 && strings.HasPrefix(after, ":"):
		possible = []Kind{Time, LocalTime}
	case digits == 0 && strings.HasPrefix(after, "P"):
		possible = []Kind{Duration}
	}
	var values []Value
	for _, kind := range possible {
		if v, err := parse(kind, text, time.UTC); err == nil {
			values = append(values, v)
		}
	}
	return values
}

// parse reads a value of a valid kind. With a nil zone, it refuses a value whose offset is left out.
func parse(kind Kind, text string, zone *time.Location) (v Value, err error) {
	s := &scanner{text}
	if kind == Duration {
		return s.duration()
	}
	v.kind = kind
	if kind.hasDate() {
		v.seconds, err = s.date()
		if err != nil {
			return v, err
		}
	}
	separated := s.skip('T') || s.skip('t') || kind.hasDate() && s.skip(' ')
	if separated && kind == Date {
		return v, errHasClock
	}
	if separated || !kind.hasDate() {
		seconds, nanos, err := s.clock()
		if err != nil {
			return v, err
		}
		v.seconds += seconds
		v.nanos = nanos
	}
	offset, hasOffset, err := s.offset()
	if err != nil {
		return v, err
	}
	v.offset = offset
	if s.skip('[') {
		name, closed := strings.CutSuffix(s.rest, "]")
		if !closed || !isZoneName(name) {
			return v, errNoZone
		}
		v.zone, s.rest = name, ""
	}

	switch {
	case s.rest != "":
		return v, errForm
	case !kind.hasOffset() && (hasOffset || v.zone != ""):
		return v, errNotLocal
	case kind == Time && v.zone != "":
		return v, errZoneAlone
	case hasOffset || !kind.hasOffset() || zone == time.UTC && v.zone == "":
		return v, nil
	case zone == nil:
		return v, errNoOffset
	}
	return v.findOffset(zone)
}

// findOffset completes a value that was written with no offset, from its own zone or else from another.
func (v Value) findOffset(zone *time.Location) (Value, error) {
	if v.zone != "" {
		zone = findZone(v.zone)
	}
	if zone == nil {
		return v, errNoZone
	}
	t := inZone(zone, v.seconds)
	if start, end := t.ZoneBounds(); v.kind == Time && (!start.IsZero() || !end.IsZero()) {
		return v, errNoOffset
	}
	return FromTime(v.kind, t.Add(time.Duration(v.nanos)))
}

// scanner holds the text that is still to be read.
type scanner struct{ rest string }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// skip reads c if it comes next.
func (s *scanner) skip(c byte) bool {
	if s.rest == "" || s.rest[0] != c {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

// sign reads a plus or a minus as 1 or -1, and returns 0 if neither comes next.
func (s *scanner) sign() int {
	if s.skip('+') {
		return 1
	}
	if s.skip('-') {
		return -1
	}
	return 0
}

// digits counts the digits that come next, and reads nothing.
func (s *scanner) digits() (n int) {
	for n < len(s.rest) && isDigit(s.rest[n]) {
		n++
	}
	return n
}

// number reads exactly so many digits. It returns -1 if there are fewer.
func (s *scanner) number(digits int) (n int) {
	if len(s.rest) < digits {
		return -1
	}
	for i := range digits {
		if !isDigit(s.rest[i]) {
			return -1
		}
		n = 10*n + int(s.rest[i]-'0')
	}
	s.rest = s.rest[digits:]
	return n
}

// date reads a date, and returns the seconds from the start of 1970 to the start of that day.
func (s *scanner) date() (int64, error) {
	sign := s.sign()
	width := 4
	if sign != 0 { // only a year with a sign may have more digits
		width = min(max(s.digits(), 4), 9)
	}
	year := s.number(width)
	if year < 0 {
		return 0, errForm
	}
	if sign < 0 {
		year = -year
	}
	extended := s.skip('-')
	if s.skip('W') {
		return s.weekDate(year, extended)
	}
	month, day := 1, 1
	switch digits := s.digits(); {
	case digits == 3:
		t := midnight(year, 1, s.number(3))
		if t.Year() != year {
			return 0, errNoDay
		}
		return t.Unix(), nil
	case digits == 4 && !extended:
		month = s.number(2)
		day = s.number(2)
	case digits == 2 || digits == 1 && extended:
		month = s.number(digits)
		if extended && s.skip('-') {
			day = s.number(min(max(s.digits(), 1), 2))
		}
	case digits != 0 || extended:
		return 0, errForm
	}
	if day < 0 {
		return 0, errForm
	}
	t := midnight(year, month, day)
	if month < 1 || month > 12 || day < 1 || day > 28 && t.Day() != day {
		return 0, errNoDay
	}
	return t.Unix(), nil
}

func midnight(year, month, day int) time.Time {
	return time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
}

// weekDate reads what follows the W of a date. Week 1 is the one with 4 January, and day 1 is Monday.
func (s *scanner) weekDate(year int, extended bool) (int64, error) {
	week := s.number(2)
	day := 1
	if extended && s.skip('-') || !extended && s.digits() > 0 {
		day = s.number(1)
	}
	if week < 0 || day < 0 {
		return 0, errForm
	}
	sinceMonday := (int(midnight(year, 1, 4).Weekday()) + 6) % 7
	t := midnight(year, 1, 4-sinceMonday+7*(week-1)+day-1)
	if y, w := t.ISOWeek(); y != year || w != week || t.Year() < -maxYear || t.Year() > maxYear {
		return 0, errNoDay
	}
	return t.Unix(), nil
}

// sexagesimal reads hours, and perhaps minutes and seconds, with colons between them or with nothing.
// It returns how many of the three it read, which is 0 if the text is malformed.
func (s *scanner) sexagesimal() (parts [3]int, n int) {
	extended := len(s.rest) > 2 && s.rest[2] == ':'
	for n == 0 || n < len(parts) && (extended && s.skip(':') || !extended && s.digits() > 0) {
		parts[n] = s.number(2)
		if parts[n] < 0 {
			return parts, 0
		}
		n++
	}
	return parts, n
}

// clock reads a time of day, as the time since midnight.
func (s *scanner) clock() (seconds int64, nanos int32, err error) {
	parts, n := s.sexagesimal()
	if n == 0 {
		return 0, 0, errForm
	}
	if parts[0] > 23 || parts[1] > 59 || parts[2] > 59 {
		return 0, 0, errNoClock
	}
	if n == len(parts) {
		nanos, err = s.fraction()
	}
	return int64(parts[0]*3600 + parts[1]*60 + parts[2]), nanos, err
}

// fraction reads decimal places, if any come next, as billionths.
func (s *scanner) fraction() (billionths int32, _ error) {
	if !s.skip('.') && !s.skip(',') {
		return 0, nil
	}
	digits := s.digits()
	if digits == 0 {
		return 0, errForm
	}
	place := int32(nanosPerSecond)
	for i := range digits {
		place /= 10
		if place == 0 && s.rest[i] != '0' {
			return 0, errTooFine
		}
		billionths += place * int32(s.rest[i]-'0')
	}
	s.rest = s.rest[digits:]
	return billionths, nil
}

// offset reads an offset from UTC, if one comes next, as seconds.
func (s *scanner) offset() (_ int32, found bool, _ error) {
	if s.skip('Z') || s.skip('z') {
		return 0, true, nil
	}
	sign := s.sign()
	if sign == 0 {
		return 0, false, nil
	}
	parts, n := s.sexagesimal()
	if n == 0 {
		return 0, false, errForm
	}
	seconds := parts[0]*3600 + parts[1]*60 + parts[2]
	if parts[1] > 59 || parts[2] > 59 || seconds > maxOffset {
		return 0, false, errOffset
	}
	return int32(sign * seconds), true, nil
}
