package literal

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
)

// Condition is a test of one property, such as age>=30. With no operator, any value of the property meets it.
type Condition struct {
	Property string
	Operator string // =, <, <=, >, >= or empty
	Value    any
}

// ConditionError says that a condition is written as another language would write it.
type ConditionError struct {
	Problem string // with its remedy
	Quoted  string // how to write the condition if its name and its value are meant as they stand
}

func (e *ConditionError) Error() string {
	return e.Problem + ". If the name and the value are meant as they stand, write " + e.Quoted
}

var (
	// conditionForm matches a name, which may be quoted, and optionally an operator and a value.
	conditionForm = regexp.MustCompile(`(?s)^("(?:[^"\\]|\\.)*"|[^<>=]+)(?:(<=|>=|[<>=])(.*))?$`)
	// secondCondition matches a value to which another condition has been joined, as in "1 and m=2".
	secondCondition = regexp.MustCompile(`(?i)(\s(and|or)\s|&&|\|\|).*[<>=]`)
	// markup matches a value such as <b>. It tells html=<b> from the mistyped operator in n=<5.
	markup = regexp.MustCompile(`(?s)^<.*>`)
)

// ParseCondition reads one condition, and reads its value with ParseTyped. It refuses the spellings
// of other languages, such as n==0, n!=0 and n = 0. Taken literally, each would search for an odd
// name or value, and would silently find nothing.
func ParseCondition(arg string) (Condition, error) { return ParseConditionWith(arg, ParseTyped) }

// ParseConditionWith is ParseCondition with another way to read the value.
func ParseConditionWith(arg string, parse func(string) (any, error)) (Condition, error) {
	m := conditionForm.FindStringSubmatch(arg)
	if m == nil {
		return Condition{}, fmt.Errorf("cannot use %q; write name=value, name<value, name>=value or the like", arg)
	}
	name, text := m[1], m[3]
	value, err := parse(text)
	if err != nil {
		return Condition{}, fmt.Errorf("cannot use %q: %w", arg, err)
	}
	c := Condition{Property: name, Operator: m[2], Value: value}
	quotedName := false
	if strings.HasPrefix(name, `"`) {
		err := json.Unmarshal([]byte(name), &c.Property)
		quotedName = err == nil
	}
	plainText := c.Value == text

	var problem string
	switch {
	case c.Operator == "":
		return c, nil
	case strings.TrimSpace(name) != name || strings.TrimSpace(text) != text:
		problem = "leave out the spaces around the name and the value"
	case !quotedName && strings.ContainsAny(name[len(name)-1:], "!~"),
		strings.IndexAny(text, "<>=") == 0 && (c.Operator != "=" || !markup.MatchString(text)):
		problem = "the operators are =, <, <=, > and >="
	case plainText && (secondCondition.MatchString(text) || c.Operator != "=" && strings.ContainsAny(text, "<>=")):
		problem = "give each condition as an argument of its own, such as 'age>=30' 'age<40'"
	default:
		return c, nil
	}
	return c, &ConditionError{
		Problem: fmt.Sprintf("cannot use %q; %s", arg, problem),
		Quoted:  Format(c.Property) + c.Operator + Format(c.Value),
	}
}
