package literal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/core/temporal"
)

// temporalTag marks a temporal value in JSON, as in {"$temporal": "date", "value": "2020-03-14"}.
// The shorter "$date" is taken: MongoDB's exports have it, and those objects load as text.
const temporalTag = "$temporal"

func temporalOf(value any) (temporal.Value, bool) {
	v, ok, err := temporal.Of(value)
	return v, ok && err == nil
}

func hasTemporal(value any) bool {
	if list, ok := value.([]any); ok {
		return slices.ContainsFunc(list, hasTemporal)
	}
	_, ok := temporalOf(value)
	return ok
}

func fromTaggedTemporal(tagged map[string]any) (temporal.Value, error) {
	name, _ := tagged[temporalTag].(string)
	kind, known := temporal.KindNamed(name)
	text, isText := tagged["value"].(string)
	if !known || !isText || len(tagged) != 2 {
		return temporal.Value{}, errors.New(`write a temporal value like {"$temporal": "date", "value": "2020-03-14"}, ` +
			"with the kind date, time, localtime, datetime, localdatetime or duration")
	}
	return temporal.Parse(kind, text)
}

// CheckDecoded says what is wrong with the first bad temporal value in JSON that has been decoded. It
// returns nil if there is none. It explains why FromDecoded has refused a value.
func CheckDecoded(value any) error {
	switch v := value.(type) {
	case map[string]any:
		if _, tagged := v[temporalTag]; tagged {
			_, err := fromTaggedTemporal(v)
			return err
		}
	case []any:
		for _, item := range v {
			if err := CheckDecoded(item); err != nil {
				return err
			}
		}
	}
	return nil
}

// CheckJSON is CheckDecoded for JSON that FromJSON has refused.
func CheckJSON(data []byte) error {
	var value any
	if bytes.Contains(data, []byte(temporalTag)) && json.Unmarshal(data, &value) == nil {
		return CheckDecoded(value)
	}
	return nil
}

const callForm = `(?i:(date|time|localtime|datetime|localdatetime|duration))\(['"]?([^()'"]*)['"]?\)`

var (
	// call matches a temporal value as Format spells it. Its text may be in quotes, as it is in Cypher.
	call = regexp.MustCompile(`^` + callForm + `$`)
	// callOrString finds the calls in a list. It matches JSON's strings too, so as not to look inside them.
	callOrString = regexp.MustCompile(callForm + `|"(?:[^"\\]|\\.)*"`)
)

// LooksTyped reports whether ParseTyped and Parse would read some text differently.
func LooksTyped(text string) bool {
	value, err := ParseTyped(text)
	return err != nil || hasTemporal(value)
}

// ParseTyped is Parse, but also reads temporal values, alone or in a list, as Format or Exact spells them.
func ParseTyped(text string) (any, error) {
	asJSON := text
	if call.MatchString(text) || strings.HasPrefix(text, "[") {
		asJSON = callOrString.ReplaceAllStringFunc(text, func(found string) string {
			m := call.FindStringSubmatch(found)
			if m == nil {
				return found
			}
			return fmt.Sprintf(`{%q:%q,"value":%s}`, temporalTag, m[1], Format(m[2]))
		})
	}
	if value, ok := FromJSON([]byte(asJSON)); ok && hasTemporal(value) {
		return value, nil
	}
	return Parse(text), CheckJSON([]byte(asJSON))
}
