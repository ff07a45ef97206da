package cli

import (
	"errors"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/internal/core/literal"
)

// condition is one argument of find, or of -where. With no operator, any value of the property meets it.
type condition struct {
	property, operator string
	value              any
}

// parseCondition reads one condition, whose value may be temporal.
func parseCondition(arg string) (condition, error) {
	return parseConditionWith(arg, literal.ParseTyped)
}

func parseConditionWith(arg string, parse func(string) (any, error)) (condition, error) {
	c, err := literal.ParseConditionWith(arg, parse)
	if misspelt, ok := errors.AsType[*literal.ConditionError](err); ok {
		misspelt.Quoted = program.Quote(misspelt.Quoted) // for the shell
	}
	if err != nil {
		return condition{}, program.Usagef("%v", err)
	}
	return condition{property: c.Property, operator: c.Operator, value: c.Value}, nil
}

func badCondition(arg string) error {
	return program.Usagef("cannot use %q; write name=value, or one or two of name<value and name>=value, on one property", arg)
}
