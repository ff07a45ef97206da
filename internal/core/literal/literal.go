// Package literal spells property values as text, and reads them back.
package literal

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

var number = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)

// Number reads a decimal number: an int64 if it is written as an integer, and
// otherwise a float64. An integer too large for an int64 is no number, since it
// would lose digits.
func Number(text string) (any, bool) {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return n, true
	}
	if !strings.ContainsAny(text, ".eE") || !number.MatchString(text) {
		return nil, false
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil
}

// Parse reads a value that a user typed: JSON if it is that, and otherwise text.
// So 7 is a number, and 007 and "7" are text. It gives no temporal value; ParseTyped does.
func Parse(text string) any {
	if value, ok := FromJSON([]byte(text)); ok && strings.TrimSpace(text) == text && !hasTemporal(value) {
		return value
	}
	return text
}

// FromJSON reads a JSON value, if it is one that a property can hold.
func FromJSON(data []byte) (any, bool) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	var value any
	if !utf8.Valid(data) || !json.Valid(data) || decoder.Decode(&value) != nil {
		return nil, false
	}
	return FromDecoded(value)
}

// FromDecoded is FromJSON for a value decoded with UseNumber.
func FromDecoded(value any) (any, bool) {
	switch v := value.(type) {
	case json.Number:
		return Number(string(v))
	case map[string]any:
		return fromTagged(v)
	case []any:
		for i := range v {
			item, ok := FromDecoded(v[i])
			if !ok {
				return nil, false
			}
			v[i] = item
		}
	}
	return value, true
}

// fromTagged reads the objects in which Exact wraps the values that JSON cannot hold.
func fromTagged(tagged map[string]any) (any, bool) {
	if _, ok := tagged[temporalTag]; ok {
		value, err := fromTaggedTemporal(tagged)
		return value, err == nil
	}
	if text, ok := tagged["$bytes"].(string); ok && len(tagged) == 1 {
		value, err := base64.StdEncoding.DecodeString(text)
		return value, err == nil
	}
	text, _ := tagged["$float"].(string)
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil && len(tagged) == 1
}

// Exact is like the function JSON, but FromJSON reads its result back as the same value of the
// same type. Bytes, NaN, the infinities and temporal values become objects with a tagged field.
func Exact(value any) any {
	if v, ok := temporalOf(value); ok {
		return map[string]any{temporalTag: v.Kind().String(), "value": v.String()}
	}
	switch v := value.(type) {
	case []byte:
		return map[string]any{"$bytes": base64.StdEncoding.EncodeToString(v)}
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return map[string]any{"$float": Float(v)}
		}
	case []any:
		list := make([]any, len(v))
		for i := range v {
			list[i] = Exact(v[i])
		}
		return list
	}
	return JSON(value)
}

// JSON returns a value in the form to encode. A float keeps its decimal point,
// and one that JSON cannot hold becomes text. So does a temporal value.
func JSON(value any) any {
	if v, ok := temporalOf(value); ok {
		return v.String()
	}
	switch v := value.(type) {
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return Float(v)
		}
		return json.Number(Float(v))
	case []any:
		list := make([]any, len(v))
		for i := range v {
			list[i] = JSON(v[i])
		}
		return list
	}
	return value
}

// Float spells f so that it reads back as the same float.
func Float(f float64) string { return string(AppendFloat(nil, f)) }

// AppendFloat appends the result of Float.
func AppendFloat(dst []byte, f float64) []byte {
	format := byte('f')
	if size := math.Abs(f); size != 0 && (size < 1e-6 || size >= 1e21) {
		format = 'e'
	}
	start := len(dst)
	dst = strconv.AppendFloat(dst, f, format, -1, 64)
	if !bytes.ContainsAny(dst[start:], ".eNI") { // N and I are for NaN and Inf
		dst = append(dst, ".0"...)
	}
	return dst
}

// Object applies the function JSON to each of a set of properties. Its result is never
// nil, so it encodes as an object and not as null.
func Object(properties map[string]any) map[string]any {
	object := make(map[string]any, len(properties))
	for name, value := range properties {
		object[name] = JSON(value)
	}
	return object
}

// Format spells a value as JSON, except that it shows a temporal value's kind, as in date(2020-03-14).
// To spell any value as JSON, pass it through the function Exact or JSON first.
func Format(value any) string {
	if v, ok := temporalOf(value); ok {
		return v.Kind().String() + "(" + v.String() + ")"
	}
	if list, ok := value.([]any); ok && hasTemporal(list) {
		items := make([]string, len(list))
		for i, item := range list {
			items[i] = Format(item)
		}
		return "[" + strings.Join(items, ",") + "]"
	}
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(JSON(value)) // every property value can be encoded
	return strings.TrimSuffix(text.String(), "\n")
}

// Pairs spells properties as name=value, in order of name.
func Pairs(properties map[string]any) string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(properties)) {
		pairs = append(pairs, name+"="+Format(properties[name]))
	}
	return strings.Join(pairs, " ")
}
