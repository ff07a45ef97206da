package cli

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func idFlag() cli.Flag {
	return &cli.BoolFlag{Name: "id", Usage: "the arguments are vertex IDs, not keys"}
}

func typeFlag() cli.Flag { return &cli.StringFlag{Name: "type", Usage: "the edge's `TYPE`"} }

func keyFlag() cli.Flag {
	return &cli.StringFlag{Name: "key", Usage: "the edge's `KEY`, which tells it from parallel edges"}
}

// edgeOptions reads the flags that, beside its ends, name an edge.
func (c call) edgeOptions() []client.ReadOption {
	return []client.ReadOption{client.Type(c.String("type")), client.EdgeKey(c.String("key"))}
}

func (c call) ref(arg string) client.Ref {
	if c.Bool("id") {
		return client.ID(arg)
	}
	return client.Key(arg)
}

func (s *session) vertexCommand() *cli.Command {
	return &cli.Command{
		Name: "vertex", Usage: "add, update, delete or get a vertex", Description: example("vertex get ann"),
		Commands: []*cli.Command{
			s.vertexWrite("add", "create a vertex, or merge into it", (*client.Graph).AddVertex, (*client.Tx).AddVertex),
			s.vertexWrite("update", "merge into a vertex that exists", (*client.Graph).UpdateVertex, (*client.Tx).UpdateVertex),
			s.vertexWrite("delete", "end a vertex and all its edges; their past stays readable",
				(*client.Graph).DeleteVertex, (*client.Tx).DeleteVertex),
			{
				Name: "get", Usage: "show a vertex", ArgsUsage: "KEY", Description: example("vertex get ann -at 2024-05-01"),
				Flags: []cli.Flag{atFlag(), idFlag()}, Action: s.action(1, 1, call.getVertex),
			},
		},
	}
}

func (s *session) edgeCommand() *cli.Command {
	return &cli.Command{
		Name: "edge", Usage: "add, update, delete or get an edge", Description: example("edge add ann bo"),
		Commands: []*cli.Command{
			s.edgeWrite("add", "create an edge and its missing ends, or merge into it", (*client.Graph).AddEdge, (*client.Tx).AddEdge),
			s.edgeWrite("update", "merge into an edge that exists", (*client.Graph).UpdateEdge, (*client.Tx).UpdateEdge),
			s.edgeWrite("delete", "end an edge; its past stays readable", (*client.Graph).DeleteEdge, (*client.Tx).DeleteEdge),
			{
				Name: "get", Usage: "show an edge", ArgsUsage: "FROM TO", Description: example("edge get ann bo -at \"1h ago\""),
				Flags: []cli.Flag{atFlag(), idFlag(), typeFlag(), keyFlag()}, Action: s.action(2, 2, call.getEdge),
			},
		},
	}
}

func (c call) getVertex(ctx context.Context) error {
	s, err := c.reader(ctx)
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
	s, err := c.reader(ctx)
	if err != nil {
		return err
	}
	e, err := s.Edge(ctx, c.ref(c.args[0]), c.ref(c.args[1]), c.edgeOptions()...)
	if err != nil {
		return err
	}
	answer := edgeJSON(e)
	answer["at"] = e.At
	return c.show(answer, func() {
		c.printf("edge %s at %s\n", arrow(e), e.At)
		c.printProps(e.Props)
	})
}

// arrow spells an edge, as in "ann -> bo" or "ann -[PAID key=17]-> bo".
func arrow(e client.Edge) string {
	var within []string
	if e.Type != "" {
		within = append(within, printable(string(e.Type)))
	}
	if e.Key != "" {
		within = append(within, "key="+printable(string(e.Key)))
	}
	shaft := "->"
	if len(within) > 0 {
		shaft = "-[" + strings.Join(within, " ") + "]->"
	}
	return printable(label(e.From)) + " " + shaft + " " + printable(label(e.To))
}

func vertexJSON(v client.Vertex) object {
	return object{"id": v.ID, "key": v.Key, "labels": append([]string{}, v.Labels...), "properties": literal.Object(v.Props)}
}

func edgeJSON(e client.Edge) object {
	return object{"from": nameJSON(e.From), "to": nameJSON(e.To), "type": e.Type, "key": e.Key, "properties": literal.Object(e.Props)}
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

// compareKeys puts the keys that are numbers first, and 9 before 10.
func compareKeys[Key ~string](a, b Key) int {
	rank := func(key Key) int {
		if strings.Trim(string(key), "0123456789") == "" {
			return len(key)
		}
		return math.MaxInt
	}
	return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a, b))
}

func compareNames(a, b client.Name) int {
	return cmp.Or(compareKeys(a.Key, b.Key), cmp.Compare(a.ID, b.ID))
}

// compareEdgeKeys orders keys by their text, and then by the number that they end in. The edges of a
// parallel load therefore come in the order of their rows.
func compareEdgeKeys(a, b client.EdgeKey) int {
	stemA, stemB := strings.TrimRight(string(a), "0123456789"), strings.TrimRight(string(b), "0123456789")
	return cmp.Or(cmp.Compare(stemA, stemB), compareKeys(a[len(stemA):], b[len(stemB):]))
}

func compareEdges(a, b client.Edge) int {
	return cmp.Or(compareNames(a.From, b.From), compareNames(a.To, b.To), cmp.Compare(a.Type, b.Type), compareEdgeKeys(a.Key, b.Key))
}

func sortEdges(edges []client.Edge) { slices.SortFunc(edges, compareEdges) }

func (c call) showEdges(edges []client.Edge, at client.Time) error {
	return c.show(object{"at": at, "count": len(edges), "edges": each(edges, edgeJSON)}, func() {
		c.printEdges(edges)
		c.printf("%s at %s\n", plural(len(edges), "edge"), at)
	})
}

// printEdges has a column of keys only if an edge has one.
func (c call) printEdges(edges []client.Edge) {
	if slices.ContainsFunc(edges, func(e client.Edge) bool { return e.Key != "" }) {
		c.table("FROM TO TYPE KEY PROPERTIES", func(row func(...any)) {
			for _, e := range edges {
				row(label(e.From), label(e.To), e.Type, e.Key, literal.Pairs(e.Props))
			}
		})
		return
	}
	c.table("FROM TO TYPE PROPERTIES", func(row func(...any)) {
		for _, e := range edges {
			row(label(e.From), label(e.To), e.Type, literal.Pairs(e.Props))
		}
	})
}
