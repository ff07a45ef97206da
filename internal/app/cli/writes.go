package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/pkg/client"
)

const valueHelp = "A value is read as JSON if it is that, and as text if not: n=7, code=007, tags='[\"a\",\"b\"]'.\n" +
	"The value null removes the property. With -typed, born=date(1990-01-01) is a date.\n\n"

// timeFlags give a write, or a whole transaction, its own time.
func timeFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "at", Usage: "the write's own `TIME`", DefaultText: "from the timestamp oracle"},
		&cli.Uint64Flag{
			Name: "writer", Usage: "with -at, the writer's `NUMBER`; the greater wins a tie",
			Config: cli.IntegerConfig{Base: 10}, HideDefault: true,
		},
		&cli.BoolFlag{Name: "backfill", Usage: "with -at, write even into a past that has been read, and change it"},
	}
}

func (c call) timeOptions() ([]client.WriteOption, error) {
	if !c.IsSet("at") {
		if c.IsSet("writer") || c.IsSet("backfill") {
			return nil, program.Usagef("-writer and -backfill are for a write with its own time; add -at")
		}
		return nil, nil
	}
	at, err := c.time("at")
	if err != nil {
		return nil, err
	}
	options := []client.WriteOption{client.OwnTime(at), client.Writer(c.Uint64("writer"))}
	if c.Bool("backfill") {
		options = append(options, client.Backfill())
	}
	return options, nil
}

// writeFunc makes one write. In a transaction it only buffers the write, and returns no time.
type writeFunc func(c call, ctx context.Context, g *client.Graph, options []client.WriteOption) (client.Time, error)

// writeFlags returns the flags of a write. The noun is vertex or edge, and the verb is add, update or delete.
func writeFlags(noun, verb string) []cli.Flag {
	flags := append(timeFlags(), idFlag(),
		&cli.StringFlag{Name: "if-unchanged-since", Usage: "fail if it has been written after `TIME`"})
	if noun == "edge" {
		flags = append(flags, typeFlag(), keyFlag())
	}
	if noun == "edge" && verb == "add" {
		flags = append(flags, &cli.BoolFlag{Name: "parallel", Usage: "make it an edge of its own, with a new key, and print that key"})
	}
	if noun == "vertex" && verb != "delete" {
		flags = append(flags,
			&cli.StringSliceFlag{Name: "label", Usage: "give it this `LABEL`"},
			&cli.StringSliceFlag{Name: "remove-label", Usage: "take this `LABEL` from it"})
	}
	if noun == "vertex" && verb == "add" {
		flags = append(flags, &cli.StringSliceFlag{Name: "near", Usage: "it will have an edge with this `KEY`, so place it nearby"})
	}
	if verb != "delete" {
		flags = append(flags, typedFlag())
	}
	if verb == "add" {
		flags = append(flags, &cli.BoolFlag{Name: "if-absent", Usage: "fail if it exists"})
	}
	return flags
}

// writeCommand makes a command whose first arguments are vertices, and the rest properties.
func (s *session) writeCommand(noun, verb, usage string, write writeFunc) *cli.Command {
	command := &cli.Command{
		Name: verb, Usage: usage, ArgsUsage: "KEY", Description: example(noun + " " + verb + " ann"), Flags: writeFlags(noun, verb),
	}
	vertices := 1
	if noun == "edge" {
		vertices = 2
		command.ArgsUsage = "FROM TO"
		command.Description += " bo"
	}
	most := vertices
	if verb != "delete" {
		most = many
		command.ArgsUsage += " [name=value...]"
		command.Description = valueHelp + command.Description + " since=2019"
	}
	command.Action = s.action(vertices, most, func(c call, ctx context.Context) error {
		if c.at != nil && !c.IsSet("at") {
			return program.Usagef("the shell is in the past; come back with `at now`, or give the write its own time with -at")
		}
		options, err := c.writeOptions(c.args[vertices:])
		if err != nil {
			return err
		}
		g, err := c.graph(ctx)
		if err != nil {
			return err
		}
		if c.Bool("parallel") {
			return c.addParallel(ctx, g, write, options)
		}
		at, err := write(c, ctx, g, options)
		if err != nil || c.tx != nil {
			return err
		}
		return c.show(object{"at": at}, func() { c.printf("written at %s\n", at) })
	})
	return command
}

// addParallel adds an edge under a new key. The key is drawn before the write is sent, so that
// the user has it even if the outcome is unknown, and can retry without making a second edge.
func (c call) addParallel(ctx context.Context, g *client.Graph, write writeFunc, options []client.WriteOption) error {
	key := client.NewEdgeKey()
	at, err := write(c, ctx, g, append(options, key))
	switch {
	case errors.Is(err, client.ErrOutcomeUnknown):
		return fmt.Errorf("%w; to retry without making a second edge, give -key %s in place of -parallel", err, key)
	case err != nil:
		return err
	case c.tx != nil:
		return c.show(object{"key": key}, func() { c.printf("the edge has the key %s\n", key) })
	}
	return c.show(object{"at": at, "key": key}, func() { c.printf("written at %s, with the key %s\n", at, key) })
}

func (s *session) vertexWrite(verb, usage string,
	alone func(*client.Graph, context.Context, client.Ref, ...client.WriteOption) (client.Time, error),
	within func(*client.Tx, context.Context, client.Ref, ...client.WriteOption) error,
) *cli.Command {
	write := func(c call, ctx context.Context, g *client.Graph, options []client.WriteOption) (client.Time, error) {
		if c.tx != nil {
			return 0, within(c.tx, ctx, c.ref(c.args[0]), options...)
		}
		return alone(g, ctx, c.ref(c.args[0]), options...)
	}
	return s.writeCommand("vertex", verb, usage, write)
}

func (s *session) edgeWrite(verb, usage string,
	alone func(*client.Graph, context.Context, client.Ref, client.Ref, ...client.WriteOption) (client.Time, error),
	within func(*client.Tx, context.Context, client.Ref, client.Ref, ...client.WriteOption) error,
) *cli.Command {
	write := func(c call, ctx context.Context, g *client.Graph, options []client.WriteOption) (client.Time, error) {
		from, to := c.ref(c.args[0]), c.ref(c.args[1])
		if c.tx != nil {
			return 0, within(c.tx, ctx, from, to, options...)
		}
		return alone(g, ctx, from, to, options...)
	}
	return s.writeCommand("edge", verb, usage, write)
}

func (c call) writeOptions(pairs []string) ([]client.WriteOption, error) {
	properties, err := c.parseProps(pairs)
	if err != nil {
		return nil, err
	}
	if c.tx != nil && c.IsSet("at") {
		return nil, program.Usagef("a transaction has one time; give -at to the whole of it")
	}
	if c.Bool("parallel") && c.IsSet("key") {
		return nil, program.Usagef("-parallel draws a key, and -key gives one; use one of them")
	}
	options, err := c.timeOptions()
	if err != nil {
		return nil, err
	}
	options = append(options,
		properties,
		client.Type(c.String("type")),
		client.EdgeKey(c.String("key")),
		client.Labels(c.StringSlice("label")...),
		client.RemoveLabels(c.StringSlice("remove-label")...),
		client.Near(c.refs(c.StringSlice("near"))))
	if c.Bool("if-absent") {
		options = append(options, client.IfAbsent())
	}
	if c.IsSet("if-unchanged-since") {
		since, err := c.time("if-unchanged-since")
		if err != nil {
			return nil, err
		}
		options = append(options, client.IfUnchangedSince(since))
	}
	return options, nil
}

func (c call) parseProps(args []string) (client.Props, error) {
	properties := client.Props{}
	for _, arg := range args {
		name, value, ok := strings.Cut(arg, "=")
		if strings.HasPrefix(name, "-") {
			return nil, program.Usagef("%q starts with a dash, so it is not a property; put any flags before the --", arg)
		}
		if !ok || name == "" {
			return nil, program.Usagef("%q is not a property; write it as name=value", arg)
		}
		if _, repeated := properties[name]; repeated {
			return nil, program.Usagef("the property %q is given twice; give it once, as a list if it has several values", name)
		}
		parsed, err := c.parseValue(value)
		if err != nil {
			return nil, err
		}
		properties[name] = parsed
	}
	return properties, nil
}
