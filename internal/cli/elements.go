package cli

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/literal"
	"github.com/yoregraph/yoregraph/internal/program"
	"github.com/yoregraph/yoregraph/pkg/client"
)

const valueHelp = "A value is read as JSON if it is that, and as text if not: n=7, code=007, tags='[\"a\",\"b\"]'.\nThe value null removes the property.\n\n"

func idFlag() cli.Flag {
	return &cli.BoolFlag{Name: "id", Usage: "the arguments are vertex IDs, not keys"}
}

func typeFlag() cli.Flag { return &cli.StringFlag{Name: "type", Usage: "the edge's `TYPE`"} }

func (c call) ref(arg string) client.Ref {
	if c.Bool("id") {
		return client.ID(arg)
	}
	return client.Key(arg)
}

type (
	vertexWrite func(*client.Graph, context.Context, client.Ref, ...client.WriteOption) (client.Time, error)
	edgeWrite   func(*client.Graph, context.Context, client.Ref, client.Ref, ...client.WriteOption) (client.Time, error)
)

func (s *session) vertexCommand() *cli.Command {
	write := func(name, usage string, do vertexWrite) *cli.Command {
		return &cli.Command{
			Name: name, Usage: usage, ArgsUsage: "KEY [name=value...]", Description: valueHelp + example("vertex "+name+" ann age=31 -label Person"),
			DisableSliceFlagSeparator: true,
			Flags: []cli.Flag{
				idFlag(), &cli.StringSliceFlag{Name: "label", Usage: "give it this `LABEL`"},
				&cli.StringSliceFlag{Name: "remove-label", Usage: "take this `LABEL` from it"},
			},
			Action: s.action(1, many, func(c call, ctx context.Context) error {
				return c.write(ctx, 1, func(g *client.Graph, options ...client.WriteOption) (client.Time, error) {
					return do(g, ctx, c.ref(c.args[0]), append(options, client.Labels(c.StringSlice("label")...), client.RemoveLabels(c.StringSlice("remove-label")...))...)
				})
			}),
		}
	}
	return &cli.Command{Name: "vertex", Usage: "add, update or get a vertex", Description: example("vertex get ann"), Commands: []*cli.Command{
		write("add", "create a vertex, or merge into it", (*client.Graph).AddVertex),
		write("update", "merge into a vertex that exists", (*client.Graph).UpdateVertex),
		{
			Name: "get", Usage: "show a vertex", ArgsUsage: "KEY", Description: example("vertex get ann -at 2024-05-01"),
			Flags: []cli.Flag{atFlag(), idFlag()}, Action: s.action(1, 1, call.getVertex),
		},
	}}
}

func (s *session) edgeCommand() *cli.Command {
	write := func(name, usage string, do edgeWrite) *cli.Command {
		command := &cli.Command{Name: name, Usage: usage, Flags: []cli.Flag{idFlag(), typeFlag()}}
		most := many
		command.ArgsUsage, command.Description = "FROM TO [name=value...]", valueHelp+example("edge "+name+" ann bo weight=3")
		if name == "delete" {
			command.ArgsUsage, command.Description, most = "FROM TO", example("edge delete ann bo"), 2
		}
		command.Action = s.action(2, most, func(c call, ctx context.Context) error {
			return c.write(ctx, 2, func(g *client.Graph, options ...client.WriteOption) (client.Time, error) {
				return do(g, ctx, c.ref(c.args[0]), c.ref(c.args[1]), append(options, client.Type(c.String("type")))...)
			})
		})
		return command
	}
	return &cli.Command{Name: "edge", Usage: "add, update, delete or get an edge", Description: example("edge add ann bo"), Commands: []*cli.Command{
		write("add", "create an edge and its missing ends, or merge into it", (*client.Graph).AddEdge),
		write("update", "merge into an edge that exists", (*client.Graph).UpdateEdge),
		write("delete", "end an edge; its past stays readable", (*client.Graph).DeleteEdge),
		{
			Name: "get", Usage: "show an edge", ArgsUsage: "FROM TO", Description: example("edge get ann bo -at \"1h ago\""),
			Flags: []cli.Flag{atFlag(), idFlag(), typeFlag()}, Action: s.action(2, 2, call.getEdge),
		},
	}}
}

func parseProps(args []string) (client.Props, error) {
	properties := client.Props{}
	for _, arg := range args {
		name, value, ok := strings.Cut(arg, "=")
		if strings.HasPrefix(name, "-") {
			return nil, program.Usagef("%q comes after a key that starts with a dash; put flags before such a key", arg)
		}
		if !ok || name == "" {
			return nil, program.Usagef("%q is not a property; write it as name=value", arg)
		}
		if _, repeated := properties[name]; repeated {
			return nil, program.Usagef("the property %q is given twice; give it once, as a list if it has several values", name)
		}
		properties[name] = literal.Parse(value)
	}
	return properties, nil
}

// write makes a write whose first arguments are vertices, and the rest properties.
func (c call) write(ctx context.Context, vertices int, do func(*client.Graph, ...client.WriteOption) (client.Time, error)) error {
	properties, err := parseProps(c.args[vertices:])
	if err != nil {
		return err
	}
	g, err := c.graph(ctx)
	if err != nil {
		return err
	}
	at, err := do(g, properties)
	if err != nil {
		return err
	}
	return c.show(object{"at": at}, func() { c.printf("written at %s\n", at) })
}

func (c call) getVertex(ctx context.Context) error {
	s, err := c.snapshot(ctx)
	if err != nil {
		return err
	}
	v, err := s.Vertex(ctx, c.ref(c.args[0]))
	if err != nil {
		return err
	}
	answer := vertexJSON(v)
	answer["at"] = v.At
	return c.show(answer, func() {
		c.printf("vertex %s (%s) at %s\n", printable(label(v.Name)), v.ID, v.At)
		if len(v.Labels) > 0 {
			c.printf("labels: %s\n", strings.Join(each(v.Labels, printable), ", "))
		}
		c.printProps(v.Props)
	})
}

func (c call) getEdge(ctx context.Context) error {
	s, err := c.snapshot(ctx)
	if err != nil {
		return err
	}
	e, err := s.Edge(ctx, c.ref(c.args[0]), c.ref(c.args[1]), client.Type(c.String("type")))
	if err != nil {
		return err
	}
	answer := edgeJSON(e)
	answer["at"] = e.At
	return c.show(answer, func() {
		c.printf("edge %s at %s\n", arrow(e.From, e.Type, e.To), e.At)
		c.printProps(e.Props)
	})
}

func arrow(from client.Name, edgeType client.Type, to client.Name) string {
	shaft := "->"
	if edgeType != "" {
		shaft = "-[" + printable(string(edgeType)) + "]->"
	}
	return printable(label(from)) + " " + shaft + " " + printable(label(to))
}

func vertexJSON(v client.Vertex) object {
	return object{"id": v.ID, "key": v.Key, "labels": append([]string{}, v.Labels...), "properties": literal.Object(v.Props)}
}

func edgeJSON(e client.Edge) object {
	return object{"from": nameJSON(e.From), "to": nameJSON(e.To), "type": e.Type, "properties": literal.Object(e.Props)}
}

func (c call) printProps(properties client.Props) {
	if len(properties) == 0 {
		c.printf("no properties\n")
		return
	}
	c.table("PROPERTY VALUE", func(row func(...any)) {
		for _, name := range slices.Sorted(maps.Keys(properties)) {
			row(name, literal.Format(properties[name]))
		}
	})
}
