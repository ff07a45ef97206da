package temporal

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// NewDuration returns a duration. Months, days and seconds are kept apart, since neither a month nor a
// day has a fixed length. Any part may be negative. The whole must be under 2⁶³ seconds either way.
func NewDuration(months, days, seconds, nanos int64) (Value, error) {
	var sum checked
	seconds = sum.add(seconds, nanos/nanosPerSecond, 1)
	nanos %= nanosPerSecond
	if nanos < 0 {
		seconds = sum.add(seconds, -1, 1)
		nanos += nanosPerSecond
	}
	sum.add(sum.add(seconds, days, secondsPerDay), months, secondsPerMonth) // Position must not overflow
	if sum.overflowed {
		return Value{}, errTooLong
	}
	return Value{kind: Duration, months: months, days: days, seconds: seconds, nanos: int32(nanos)}, nil
}

// FromDuration returns a duration that has no months and no days.
func FromDuration(d time.Duration) Value {
	v, _ := NewDuration(0, 0, 0, int64(d)) // it is far below the limit
	return v
}

// Parts returns a duration's parts. The nanoseconds are never negative. All are zero for another kind.
func (v Value) Parts() (months, days, seconds int64, nanos int32) {
	if v.kind != Duration {
		return 0, 0, 0, 0
	}
	return v.months, v.days, v.seconds, v.nanos
}

// Duration returns a duration's length, with a day as 24 hours. It reports false for another kind, and
// for a duration that has months or is too long for a time.Duration.
func (v Value) Duration() (time.Duration, bool) {
	seconds, nanos := v.Position()
	if seconds < 0 { // otherwise the seconds of the least time.Duration would overflow alone
		seconds, nanos = seconds+1, nanos-nanosPerSecond
	}
	var sum checked
	length := sum.add(int64(nanos), seconds, nanosPerSecond)
	if v.kind != Duration || v.months != 0 || sum.overflowed {
		return 0, false
	}
	return time.Duration(length), true
}

// checked is integer arithmetic that remembers whether it has overflowed.
type checked struct{ overflowed bool }

// add returns base + n*unit. The unit is positive.
func (c *checked) add(base, n, unit int64) int64 {
	product := n * unit
	sum := base + product
	if n > math.MaxInt64/unit || n < math.MinInt64/unit || (sum < base) != (product < 0) {
		c.overflowed = true
	}
	return sum
}

// The three parts of a duration, and their mean lengths in seconds.
const (
	inMonths = iota
	inDays
	inSeconds
)

var partLengths = [...]int64{inMonths: secondsPerMonth, inDays: secondsPerDay, inSeconds: 1}

// units are those of a duration's text, in the order in which they must come. Each is so many of one part.
var units = [...]struct {
	letter byte
	part   int
	count  int64
}{
	{'Y', inMonths, 12}, {'M', inMonths, 1}, {'W', inDays, 7}, {'D', inDays, 1},
	{'H', inSeconds, 3600}, {'M', inSeconds, 60}, {'S', inSeconds, 1},
}

// durationSum adds up the amounts in a duration's text.
type durationSum struct {
	checked
	parts [3]int64
	nanos int64
}

// addAmount adds an amount of one unit. As in Cypher, a fraction of a month is passed on to the days,
// and a fraction of a day to the seconds. The amount's sign is 1 or -1.
func (d *durationSum) addAmount(unit int, sign, whole int64, billionths int32) {
	u := units[unit]
	d.parts[u.part] = d.add(d.parts[u.part], sign*whole, u.count)
	nanos := int64(billionths) * u.count * partLengths[u.part] // under a year, so it fits
	left := nanos / nanosPerSecond
	for part := u.part; part <= inSeconds; part++ {
		d.parts[part] = d.add(d.parts[part], sign*(left/partLengths[part]), 1)
		left %= partLengths[part]
	}
	d.nanos += sign * (nanos % nanosPerSecond)
}

// duration reads all the rest of the text, as P1Y2M3W4DT5H6M7.5S or as P0001-02-03T04:05:06.
func (s *scanner) duration() (Value, error) {
	sign := int64(1)
	if s.sign() < 0 {
		sign = -1
	}
	s.rest = strings.ToUpper(s.rest)
	if !s.skip('P') {
		return Value{}, errForm
	}
	var sum durationSum
	var err error
	if s.rest != "" && isDigit(s.rest[len(s.rest)-1]) {
		err = s.durationAsDate(&sum, sign)
	} else {
		err = s.durationInUnits(&sum, sign)
	}
	if err != nil {
		return Value{}, err
	}
	if sum.overflowed {
		return Value{}, errTooLong
	}
	return NewDuration(sum.parts[inMonths], sum.parts[inDays], sum.parts[inSeconds], sum.nanos)
}

func (s *scanner) durationInUnits(sum *durationSum, sign int64) error {
	const firstOfClock = 4 // the index of the first unit that follows the T
	unit, end := 0, firstOfClock
	for {
		if end == firstOfClock && s.skip('T') {
			unit, end = firstOfClock, len(units)
		}
		amountSign := sign
		if s.sign() < 0 {
			amountSign = -sign
		}
		digits := s.digits()
		if digits == 0 {
			return errForm
		}
		whole, err := strconv.ParseInt(s.rest[:digits], 10, 64)
		if err != nil {
			return errTooLong
		}
		s.rest = s.rest[digits:]
		billionths, err := s.fraction()
		if err != nil {
			return err
		}
		for unit < end && !s.skip(units[unit].letter) {
			unit++
		}
		if unit == end {
			return errForm
		}
		sum.addAmount(unit, amountSign, whole, billionths)
		unit++
		if s.rest == "" {
			return nil
		}
	}
}

func (s *scanner) durationAsDate(sum *durationSum, sign int64) error {
	var date [3]int
	if s.digits() > 0 {
		date[0] = s.number(4)
		extended := s.skip('-')
		date[1] = s.number(2)
		if extended != s.skip('-') {
			return errForm
		}
		date[2] = s.number(2)
	}
	if min(date[0], date[1], date[2]) < 0 || date[1] > 12 || date[2] > 31 {
		return errForm
	}
	sum.parts[inMonths] = sign * int64(12*date[0]+date[1])
	sum.parts[inDays] = sign * int64(date[2])
	if s.skip('T') {
		if s.digits() != 6 && !strings.Contains(s.rest, ":") { // PT10 is more likely to lack its unit than to be ten hours
			return errForm
		}
		seconds, nanos, err := s.clock()
		if err != nil {
			return err
		}
		sum.parts[inSeconds] = sign * seconds
		sum.nanos = sign * int64(nanos)
	}
	if s.rest != "" {
		return errForm
	}
	return nil
}
