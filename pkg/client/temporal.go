package client

import (
	"time"

	"github.com/yoregraph/yoregraph/internal/core/temporal"
)

// TemporalKind is one of the six kinds of [Temporal], which are those of Cypher.
type TemporalKind string

// The kinds, each with an example of its text.
const (
	KindDate          TemporalKind = "date"          // 2020-03-14
	KindTime          TemporalKind = "time"          // 10:30:00+01:00
	KindLocalTime     TemporalKind = "localtime"     // 10:30:00
	KindDateTime      TemporalKind = "datetime"      // 2020-03-14T10:30:00+01:00[Europe/Paris]
	KindLocalDateTime TemporalKind = "localdatetime" // 2020-03-14T10:30:00
	KindDuration      TemporalKind = "duration"      // P1Y2M3DT4H5M6S
)

// Temporal is a date, a time or a duration, as the value of a property. Two are == if they have
// one kind and one text. The zero Temporal has no kind, and cannot be written.
//
// Writing one needs cluster version 2. Reads give its text, unless the client has [TemporalValues].
type Temporal temporal.Value

func (k TemporalKind) parse() (temporal.Kind, error) {
	kind, ok := temporal.KindNamed(string(k))
	if !ok {
		return 0, invalid("there is no temporal kind %q; give date, time, localtime, datetime, localdatetime or duration", string(k))
	}
	return kind, nil
}

// ParseTemporal reads ISO 8601 text. A time or a datetime with no offset and no zone is in UTC.
func ParseTemporal(kind TemporalKind, text string) (Temporal, error) {
	k, err := kind.parse()
	if err != nil {
		return Temporal{}, err
	}
	v, err := temporal.Parse(k, text)
	if err != nil {
		return Temporal{}, invalid("%v", err)
	}
	return Temporal(v), nil
}

// TemporalOf returns the parts of t that a kind has, as t's location shows them. For example,
// TemporalOf(KindDate, time.Now()) is today's date.
func TemporalOf(kind TemporalKind, t time.Time) (Temporal, error) {
	k, err := kind.parse()
	if err != nil {
		return Temporal{}, err
	}
	v, err := temporal.FromTime(k, t)
	if err != nil {
		return Temporal{}, invalid("%v", err)
	}
	return Temporal(v), nil
}

// DurationOf returns d as a value of the kind duration. A time.Duration that is written as it is
// counts as an integer, as every integer type does.
func DurationOf(d time.Duration) Temporal { return Temporal(temporal.FromDuration(d)) }

// Kind returns the value's kind, or "" for the zero Temporal.
func (t Temporal) Kind() TemporalKind {
	if t == (Temporal{}) {
		return ""
	}
	return TemporalKind(temporal.Value(t).Kind().String())
}

// String returns the value's ISO 8601 text.
func (t Temporal) String() string { return temporal.Value(t).String() }

// MarshalText returns the same text as String, so that package json writes the value as a string.
func (t Temporal) MarshalText() ([]byte, error) { return temporal.Value(t).Append(nil), nil }

// Time returns the value as a time.Time. A kind with no offset is in UTC, a date is at midnight, and
// a time of day is on 1 January 1970. For a duration it returns the zero time.
func (t Temporal) Time() time.Time { return temporal.Value(t).Time() }

// Duration returns a duration's length, with a day as 24 hours. It reports false for another kind,
// and for a duration that has months or is over 292 years.
func (t Temporal) Duration() (time.Duration, bool) { return temporal.Value(t).Duration() }

// goValueOf returns a temporal value in the form that reads give. That is a time.Time only if
// writing the time.Time back would store the same value.
func goValueOf(v temporal.Value) any {
	if v.Kind() == temporal.DateTime {
		t := v.Time()
		if again, err := temporal.FromTime(temporal.DateTime, t); err == nil && again == v {
			return t
		}
	}
	return Temporal(v)
}
