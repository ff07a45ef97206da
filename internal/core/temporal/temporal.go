// Package temporal has dates, times and durations as property values. Its six kinds are Cypher's.
//
// Every value has one canonical text, which is ISO 8601 in its extended form, always with seconds.
// A datetime's text has its offset from UTC even if it also names a zone. So reading that text, and
// ordering values, need no zone database, and give the same result on every machine. The database
// is used only to find an offset that a user has left out, and to convert to and from [time.Time].
package temporal

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
	"time"
)

// Kind is one of the six kinds of value. Its numbers are those of rpc.Temporal.
type Kind uint8

// The kinds.
const (
	Date Kind = iota + 1
	Time      // a time of day with an offset
	LocalTime
	DateTime // an instant with an offset, and perhaps a zone
	LocalDateTime
	Duration
)

var kinds = [...]struct{ name, example string }{
	Date:          {"date", "2020-03-14"},
	Time:          {"time", "10:30:00+01:00"},
	LocalTime:     {"localtime", "10:30:00"},
	DateTime:      {"datetime", "2020-03-14T10:30:00+01:00"},
	LocalDateTime: {"localdatetime", "2020-03-14T10:30:00"},
	Duration:      {"duration", "P1Y2M3DT4H5M6S"},
}

// Valid reports whether k is one of the six kinds.
func (k Kind) Valid() bool { return Date <= k && k <= Duration }

// String returns the kind's name in Cypher and in a typed heading, such as "localdatetime".
func (k Kind) String() string {
	if !k.Valid() {
		return fmt.Sprintf("kind %d", uint8(k))
	}
	return kinds[k].name
}

// KindNamed is the reverse of Kind.String. It ignores case.
func KindNamed(name string) (Kind, bool) {
	for k := Date; k <= Duration; k++ {
		if strings.EqualFold(name, kinds[k].name) {
			return k, true
		}
	}
	return 0, false
}

func (k Kind) hasDate() bool   { return k == Date || k == DateTime || k == LocalDateTime }
func (k Kind) hasClock() bool  { return k != Date && k != Duration }
func (k Kind) hasOffset() bool { return k == Time || k == DateTime }

const (
	secondsPerDay = 24 * 60 * 60
	// secondsPerMonth is the mean month of the Gregorian calendar, which has 365.2425 days a year.
	secondsPerMonth = 2_629_746
	nanosPerSecond  = 1_000_000_000

	// These limits are Cypher's.
	maxYear   = 999_999_999
	maxOffset = 18 * 60 * 60
)

// Value is a date, a time or a duration. Two values are == if they have one kind and one text,
// which is Cypher's equality. The zero Value has no kind, and cannot be stored.
type Value struct {
	kind Kind
	// seconds is what a wall clock shows, counted from the start of 1970 or, in a kind with no date,
	// from midnight. In a duration it is the part that is neither months nor days.
	seconds      int64
	nanos        int32 // added to seconds, and never negative
	offset       int32 // seconds east of UTC
	zone         string
	months, days int64 // of a duration
}

// Kind returns the value's kind.
func (v Value) Kind() Kind { return v.kind }

// Position returns where a value lies among those of its kind.
//
// A value with an offset lies at its instant, so one instant in two zones has one position. A
// duration lies at its length, with a day as 24 hours and a month as a twelfth of a mean year.
func (v Value) Position() (seconds int64, nanos int32) {
	return v.months*secondsPerMonth + v.days*secondsPerDay + v.seconds - int64(v.offset), v.nanos
}

// Compare orders values by kind, and then by Position.
func Compare(a, b Value) int {
	aSeconds, aNanos := a.Position()
	bSeconds, bNanos := b.Position()
	return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(aSeconds, bSeconds), cmp.Compare(aNanos, bNanos))
}

// FromTime returns the parts of t that a kind has, as t's own location shows them. A datetime keeps
// the location's name if that is a zone with t's offset, other than time.UTC and time.Local.
func FromTime(kind Kind, t time.Time) (Value, error) {
	if !kind.Valid() || kind == Duration {
		return Value{}, fmt.Errorf("a time cannot be made into a %s", kind)
	}
	if year := t.Year(); kind.hasDate() && (year < -maxYear || year > maxYear) {
		return Value{}, fmt.Errorf("the year %d is out of range; years run from -%d to %[2]d", year, maxYear)
	}
	_, offset := t.Zone()
	v := Value{kind: kind, seconds: t.Unix() + int64(offset), nanos: int32(t.Nanosecond())}
	sinceMidnight := (v.seconds%secondsPerDay + secondsPerDay) % secondsPerDay
	switch {
	case !kind.hasClock():
		v.seconds -= sinceMidnight
		v.nanos = 0
	case !kind.hasDate():
		v.seconds = sinceMidnight
	}
	if kind.hasOffset() {
		if offset < -maxOffset || offset > maxOffset {
			return Value{}, fmt.Errorf("an offset of %d seconds from UTC is over the limit of 18 hours", offset)
		}
		v.offset = int32(offset)
	}
	if kind == DateTime {
		v.zone = zoneName(t)
	}
	return v, nil
}

// Time returns the value as a time.Time. A kind with no offset is in UTC, a date is at midnight, and
// a time of day is on 1 January 1970. A datetime is in its zone if this machine knows the zone, and
// agrees about the offset. The result for a duration is the zero time.
func (v Value) Time() time.Time {
	if v.kind == Duration || !v.kind.Valid() {
		return time.Time{}
	}
	t := time.Unix(v.seconds-int64(v.offset), int64(v.nanos))
	if zone := zoneWithOffset(v.zone, t, int(v.offset)); zone != nil {
		return t.In(zone)
	}
	if v.offset == 0 {
		return t.UTC()
	}
	return t.In(time.FixedZone("", int(v.offset)))
}

var valueType = reflect.TypeFor[Value]()

// Of recognises the Go values that stand for a temporal value: a Value, a type that is defined as
// one, and a time.Time, which is a datetime. The error is for one of those that cannot be stored.
//
// A time.Duration is not among them. It is an integer type, and is stored as its nanoseconds.
func Of(value any) (_ Value, ok bool, _ error) {
	var v Value
	switch given := value.(type) {
	case time.Time:
		v, err := FromTime(DateTime, given)
		return v, true, err
	case Value:
		v = given
	default:
		reflected := reflect.ValueOf(value)
		if reflected.Kind() != reflect.Struct || !reflected.CanConvert(valueType) {
			return Value{}, false, nil
		}
		v, _ = reflect.TypeAssert[Value](reflected.Convert(valueType))
	}
	if !v.kind.Valid() {
		return v, true, errNoKind
	}
	return v, true, nil
}
