package cli

import (
	"context"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func edgesFlag() cli.Flag {
	return &cli.BoolFlag{Name: "edges", Usage: "the property is of edges, not of vertices"}
}

func (s *session) findCommand() *cli.Command {
	return &cli.Command{
		Name: "find", Usage: "find vertices or edges by label or by a property", ArgsUsage: "[name[=|<|<=|>|>=]value...]",
		Description: "The conditions are on one property, which needs an index unless there is a label.\n" +
			"A value such as 1990-01-01 finds dates and datetimes, as well as texts.\n\n" +
			example("find -label Person 'age>=30' 'age<40'"),
		Flags: []cli.Flag{
			atFlag(), edgesFlag(), typedFlag(), &cli.StringFlag{Name: "label", Usage: "only vertices with this `LABEL`"},
		},
		Action: s.action(0, 2, call.find),
	}
}

func (c call) search() (s client.Search, _ error) {
	s.Label = c.String("label")
	if s.Label == "" && len(c.args) == 0 {
		return s, program.Usagef("say what to find, such as -label Person or 'age>30'")
	}
	for i, arg := range c.args {
		where, err := parseConditionWith(arg, c.parseValue)
		if err != nil {
			return s, err
		}
		if i > 0 && where.property != s.Property {
			return s, badCondition(arg)
		}
		s.Property = where.property
		bound := &s.Equals
		switch where.operator {
		case "":
			continue
		case "<", "<=":
			bound, s.ExcludeMax = &s.Max, where.operator == "<"
		case ">", ">=":
			bound, s.ExcludeMin = &s.Min, where.operator == ">"
		}
		if where.value == nil || *bound != nil {
			return s, program.Usagef("cannot use %q; null cannot be searched for, and each bound is given once", arg)
		}
		*bound = where.value
	}
	return s, nil
}

func (c call) find(ctx context.Context) error {
	search, err := c.search()
	if err != nil {
		return err
	}
	s, err := c.snapshot(ctx)
	if err != nil {
		return err
	}
	if c.Bool("edges") {
		edges, err := client.Collect(s.FindEdges(ctx, search))
		if err != nil {
			return err
		}
		if len(edges) == 0 {
			c.explainNothingFound(ctx, s, search)
		}
		sortEdges(edges)
		return c.showEdges(edges, s.Time())
	}
	vertices, err := client.Collect(s.FindVertices(ctx, search))
	if err != nil {
		return err
	}
	if len(vertices) == 0 {
		c.explainNothingFound(ctx, s, search)
	}
	slices.SortFunc(vertices, func(a, b client.Vertex) int { return compareNames(a.Name, b.Name) })
	return c.show(object{"at": s.Time(), "count": len(vertices), "vertices": each(vertices, vertexJSON)}, func() {
		c.table("KEY LABELS PROPERTIES", func(row func(...any)) {
			for _, v := range vertices {
				row(label(v.Name), strings.Join(v.Labels, ","), literal.Pairs(v.Props))
			}
		})
		c.printf("%s at %s\n", plural(len(vertices), "vertex"), s.Time())
	})
}

func (s *session) indexCommand() *cli.Command {
	return &cli.Command{
		Name: "index", Usage: "list, create or drop the indexes that find uses", Description: example("index create age"),
		Commands: []*cli.Command{
			{
				Name: "list", Usage: "list the property indexes", Description: example("index list"),
				Action: s.action(0, 0, call.listIndexes),
			},
			s.indexChange("create", "created", "index a property, with all its past", (*client.Graph).CreateIndex),
			s.indexChange("drop", "dropped", "remove an index", (*client.Graph).DropIndex),
		},
	}
}

func (s *session) indexChange(verb, done, usage string, change func(*client.Graph, context.Context, client.Index) error) *cli.Command {
	return &cli.Command{
		Name: verb, Usage: usage, ArgsUsage: "PROPERTY", Description: example("index " + verb + " weight -edges"),
		Flags: []cli.Flag{edgesFlag()},
		Action: s.action(1, 1, func(c call, ctx context.Context) error {
			index := client.Index{Property: c.args[0], Edges: c.Bool("edges")}
			g, err := c.graph(ctx)
			if err != nil {
				return err
			}
			if err := change(g, ctx, index); err != nil {
				return err
			}
			return c.show(indexJSON(index), func() { c.printf("%s the index on %q of %s\n", done, index.Property, indexed(index)) })
		}),
	}
}

func indexed(x client.Index) string {
	if x.Edges {
		return "edges"
	}
	return "vertices"
}

func indexJSON(x client.Index) object { return object{"property": x.Property, "edges": x.Edges} }

func (c call) listIndexes(ctx context.Context) error {
	g, err := c.graph(ctx)
	if err != nil {
		return err
	}
	indexes, err := g.Indexes(ctx)
	if err != nil {
		return err
	}
	return c.show(object{"indexes": each(indexes, indexJSON)}, func() {
		c.table("PROPERTY OF", func(row func(...any)) {
			for _, x := range indexes {
				row(x.Property, indexed(x))
			}
		})
	})
}
