package cli

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/pkg/client"
)

var (
	algorithms = map[string]client.ReadOption{
		"naive": client.Naive, "batched": client.Batched, "async": client.Async, "auto": client.Auto,
	}
	directions = map[string]client.ReadOption{"out": client.Out, "in": client.In, "both": client.Both}
)

func walkFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "direction", Value: "out", Usage: "the `WAY` to follow edges: out, in or both"},
		&cli.StringSliceFlag{Name: "type", Usage: "follow only edges of this `TYPE`"},
		&cli.StringFlag{Name: "since", Usage: "follow only edges that were added after `TIME`"},
		&cli.StringFlag{Name: "until", Usage: "follow only edges that were added at or before `TIME`"},
		&cli.StringSliceFlag{Name: "where", Usage: "follow only edges that pass this `COMPARISON`, such as 'amount>1000'"},
		idFlag(),
	}
}

func chronologicalFlag() cli.Flag {
	return &cli.BoolFlag{Name: "chronological", Usage: "go in order of time: each hop follows a later add than the hop before"}
}

// filterOptions reads the flags that keep a walk to some of the edges.
func (c call) filterOptions() (options []client.ReadOption, _ error) {
	for flag, option := range map[string]func(client.Time) client.ReadOption{"since": client.Since, "until": client.Until} {
		if c.IsSet(flag) {
			t, err := c.time(flag)
			if err != nil {
				return nil, err
			}
			options = append(options, option(t))
		}
	}
	for _, arg := range c.StringSlice("where") {
		where, err := parseCondition(arg)
		switch {
		case strings.IndexAny(arg, "<>=") <= 0, err == nil && where.operator == "":
			return nil, program.Usagef("-where is %q; give a name, one of =, <, <=, > and >=, and a value, in quotes so that "+
				"the shell leaves them alone: -where 'amount>1000'", arg)
		case err != nil:
			return nil, err
		case where.value == nil:
			return nil, program.Usagef("-where is %q; null is the absence of a property, so give a value", arg)
		}
		options = append(options, client.Where(where.property, where.operator, where.value))
	}
	return options, nil
}

func radiusFlag() cli.Flag {
	return program.Int("radius", 0, "go at most `N` edges; without it there is no limit")
}

// choice reads a flag that is one of some names.
func choice[T any](c call, flag string, choices map[string]T) (T, error) {
	name := strings.NewReplacer(" ", "-", "_", "-").Replace(strings.ToLower(c.String(flag)))
	chosen, ok := choices[name]
	if !ok {
		names := strings.Join(slices.Sorted(maps.Keys(choices)), ", ")
		return chosen, program.Usagef("-%s is %q; it must be one of %s", flag, c.String(flag), names)
	}
	return chosen, nil
}

// readOptions reads whichever of the flags for reads the command has.
func (c call) readOptions() ([]client.ReadOption, error) {
	options, err := c.unorderedOptions()
	if err == nil && c.Bool("chronological") {
		options = append(options, client.Chronological())
	}
	return options, err
}

// unorderedOptions is readOptions without -chronological.
func (c call) unorderedOptions() ([]client.ReadOption, error) {
	switch {
	case c.Int("radius") < 0:
		return nil, program.Usagef("-radius is negative; give 0 or more, or leave it out for no limit")
	case c.IsSet("limit") && c.Int("limit") < 1:
		return nil, program.Usagef("-limit is %d; give 1 or more, or leave it out", c.Int("limit"))
	case c.Bool("desc") && !c.IsSet("order-by"):
		return nil, program.Usagef("-desc needs -order-by")
	case c.Bool("chronological") && c.Bool("edges"):
		return nil, program.Usagef("-edges cannot be combined with -chronological; `path -chronological` gives the edge of each hop")
	}
	options, err := c.filterOptions()
	if err != nil {
		return nil, err
	}
	for flag, choices := range map[string]map[string]client.ReadOption{"algorithm": algorithms, "direction": directions} {
		if c.IsSet(flag) {
			option, err := choice(c, flag, choices)
			if err != nil {
				return nil, err
			}
			options = append(options, option)
		}
	}
	order := client.OrderBy
	if c.Bool("desc") {
		order = client.OrderByDescending
	}
	if c.IsSet("radius") {
		options = append(options, client.Radius(c.Int("radius")))
	}
	for flag, option := range map[string]client.ReadOption{
		"properties": client.WithProps(), "edges": client.WithEdges(), "explain": client.Explain(),
	} {
		if c.Bool(flag) {
			options = append(options, option)
		}
	}
	for _, edgeType := range c.StringSlice("type") {
		options = append(options, client.Type(edgeType))
	}
	return append(options, client.Limit(c.Int("limit")), order(c.String("order-by"))), nil
}

// prepare returns what to read from, the vertices that the arguments name, and the options of the flags.
func (c call) prepare(ctx context.Context) (reader, client.Refs, []client.ReadOption, error) {
	options, err := c.readOptions()
	if err != nil {
		return nil, nil, nil, err
	}
	r, err := c.reader(ctx)
	return r, c.refs(c.args), options, err
}

// prepareSnapshot is prepare for a command that cannot be part of a transaction.
func (c call) prepareSnapshot(ctx context.Context) (*client.Snapshot, []client.ReadOption, error) {
	options, err := c.readOptions()
	if err != nil {
		return nil, nil, err
	}
	s, err := c.snapshot(ctx)
	return s, options, err
}

func (c call) refs(args []string) client.Refs { return client.List(each(args, c.ref)...) }
