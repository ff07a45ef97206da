package temporal

import (
	"strconv"
	"time"
)

// UsualLength is enough bytes for the text of nearly every value.
const UsualLength = 128

// String returns the canonical text.
func (v Value) String() string { return string(v.Append(make([]byte, 0, UsualLength))) }

// Append appends the canonical text.
func (v Value) Append(dst []byte) []byte {
	if !v.kind.Valid() {
		return dst
	}
	if v.kind == Duration {
		return v.appendDuration(dst)
	}
	wall := time.Unix(v.seconds, 0).UTC()
	if v.kind.hasDate() {
		dst = appendDate(dst, wall)
	}
	if v.kind.hasDate() && v.kind.hasClock() {
		dst = append(dst, 'T')
	}
	if v.kind.hasClock() {
		hour, minute, second := wall.Clock()
		dst = appendPair(dst, hour)
		dst = appendPair(append(dst, ':'), minute)
		dst = appendPair(append(dst, ':'), second)
		dst = appendFraction(dst, v.nanos)
	}
	if v.kind.hasOffset() {
		dst = appendOffset(dst, int(v.offset))
	}
	if v.zone != "" {
		dst = append(append(append(dst, '['), v.zone...), ']')
	}
	return dst
}

func appendPair(dst []byte, n int) []byte { return append(dst, byte('0'+n/10), byte('0'+n%10)) }

// appendDate gives a year at least four digits, and a sign if it is negative or has more.
func appendDate(dst []byte, wall time.Time) []byte {
	year, month, day := wall.Date()
	if year < 0 {
		dst = append(dst, '-')
		year = -year
	} else if year > 9999 {
		dst = append(dst, '+')
	}
	if year > 9999 {
		dst = strconv.AppendInt(dst, int64(year), 10)
	} else {
		dst = appendPair(appendPair(dst, year/100), year%100)
	}
	dst = appendPair(append(dst, '-'), int(month))
	return appendPair(append(dst, '-'), day)
}

// appendFraction appends the decimal places of a second, with no zero at their end.
func appendFraction(dst []byte, nanos int32) []byte {
	if nanos == 0 {
		return dst
	}
	dst = append(dst, '.')
	for place := int32(nanosPerSecond / 10); nanos > 0; place /= 10 {
		dst = append(dst, byte('0'+nanos/place))
		nanos %= place
	}
	return dst
}

func appendOffset(dst []byte, offset int) []byte {
	if offset == 0 {
		return append(dst, 'Z')
	}
	sign := byte('+')
	if offset < 0 {
		sign, offset = '-', -offset
	}
	dst = appendPair(append(dst, sign), offset/3600)
	dst = appendPair(append(dst, ':'), offset/60%60)
	if offset%60 != 0 {
		dst = appendPair(append(dst, ':'), offset%60)
	}
	return dst
}

// appendDuration leaves out the parts that are zero, and gives each of the others its own sign.
func (v Value) appendDuration(dst []byte) []byte {
	if v == (Value{kind: Duration}) {
		return append(dst, "PT0S"...)
	}
	dst = append(dst, 'P')
	dst = appendPart(dst, v.months/12, 'Y')
	dst = appendPart(dst, v.months%12, 'M')
	dst = appendPart(dst, v.days, 'D')
	if v.seconds == 0 && v.nanos == 0 {
		return dst
	}
	seconds, nanos := v.seconds, v.nanos
	if seconds < 0 && nanos > 0 { // the text's fraction has the sign of its seconds
		seconds, nanos = seconds+1, nanosPerSecond-nanos
	}
	dst = append(dst, 'T')
	dst = appendPart(dst, seconds/3600, 'H')
	dst = appendPart(dst, seconds/60%60, 'M')
	seconds %= 60
	if seconds == 0 && nanos == 0 {
		return dst
	}
	if v.seconds < 0 {
		dst = append(dst, '-')
		seconds = -seconds
	}
	dst = strconv.AppendInt(dst, seconds, 10)
	return append(appendFraction(dst, nanos), 'S')
}

func appendPart(dst []byte, n int64, unit byte) []byte {
	if n == 0 {
		return dst
	}
	return append(strconv.AppendInt(dst, n, 10), unit)
}
