package cli

import (
	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/internal/core/literal"
)

func typedFlag() cli.Flag {
	return &cli.BoolFlag{Name: "typed", Usage: "read values such as date(1990-01-01) and duration(PT5M) as dates, times and durations"}
}

// parseValue reads the value in an argument such as age=30. Whatever is not JSON is text, so no
// spelling is left free for temporal values, and those need the flag -typed.
func (c call) parseValue(text string) (any, error) {
	if c.Bool("typed") {
		value, err := literal.ParseTyped(text)
		if err != nil {
			return nil, program.Usagef("%v", err)
		}
		return value, nil
	}
	if literal.LooksTyped(text) {
		c.notef("%s is read as text; add -typed to read it as a date, a time or a duration", printable(text))
	}
	return literal.Parse(text), nil
}
