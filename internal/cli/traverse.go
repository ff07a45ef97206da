package cli

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/literal"
	"github.com/yoregraph/yoregraph/internal/program"
	"github.com/yoregraph/yoregraph/pkg/client"
)

var algorithms = map[string]client.Algorithm{"naive": client.Naive, "batched": client.Batched}

func (s *session) bfsCommand() *cli.Command {
	return &cli.Command{
		Name: "bfs", Usage: "list the vertices within reach of some starts", ArgsUsage: "KEY...", Description: example("bfs ann -radius 2 -at \"5m ago\""),
		Flags: []cli.Flag{
			program.Int("radius", 0, "go at most `N` edges from a start; without it there is no limit"), atFlag(), idFlag(),
			&cli.StringFlag{Name: "algorithm", Usage: "`NAME`: naive or batched", DefaultText: "the query manager's bfs_type"},
			&cli.BoolFlag{Name: "count", Usage: "only count the vertices"},
		},
		Action: s.action(1, many, call.bfs),
	}
}

// choice reads a flag that has been set to one of some names.
func choice[T any](c call, flag string, choices map[string]T) (T, error) {
	chosen, ok := choices[strings.NewReplacer(" ", "-", "_", "-").Replace(strings.ToLower(c.String(flag)))]
	if !ok {
		return chosen, program.Usagef("-%s is %q; it must be one of %s", flag, c.String(flag), strings.Join(slices.Sorted(maps.Keys(choices)), ", "))
	}
	return chosen, nil
}

func (c call) readOptions() (options []client.ReadOption, err error) {
	if c.IsSet("radius") {
		if c.Int("radius") < 0 {
			return nil, program.Usagef("-radius is negative; give 0 or more, or leave it out for no limit")
		}
		options = append(options, client.Radius(c.Int("radius")))
	}
	if c.IsSet("algorithm") {
		var algorithm client.Algorithm
		algorithm, err = choice(c, "algorithm", algorithms)
		options = append(options, algorithm)
	}
	return options, err
}

// prepare returns what a read of the vertices in the arguments needs.
func (c call) prepare(ctx context.Context) (reader, client.Refs, []client.ReadOption, error) {
	options, err := c.readOptions()
	if err != nil {
		return nil, nil, nil, err
	}
	s, err := c.reader(ctx)
	return s, client.List(each(c.args, c.ref)...), options, err
}

type visitJSON struct {
	ID    client.ID  `json:"id"`
	Key   client.Key `json:"key"`
	Depth int        `json:"depth"`
}

func (c call) bfs(ctx context.Context) error {
	s, starts, options, err := c.prepare(ctx)
	if err != nil {
		return err
	}
	if c.Bool("count") {
		reach, err := s.Count(ctx, starts, options...)
		if err != nil {
			return err
		}
		return c.show(object{"at": reach.At, "count": reach.Count}, func() { c.printf("%s at %s\n", plural(reach.Count, "vertex"), reach.At) })
	}
	visits, err := client.Collect(s.BFS(ctx, starts, options...))
	if err != nil {
		return err
	}
	slices.SortFunc(visits, func(a, b client.Visit) int {
		return cmp.Or(cmp.Compare(a.Depth, b.Depth), compareNames(a.Name, b.Name))
	})
	vertices := each(visits, func(v client.Visit) visitJSON { return visitJSON{v.ID, v.Key, v.Depth} })
	return c.show(object{"at": s.Time(), "count": len(visits), "vertices": vertices}, func() {
		c.table("DEPTH KEY ID", func(row func(...any)) {
			for _, v := range visits {
				row(v.Depth, v.Key, v.ID)
			}
		})
		c.printf("%s at %s\n", plural(len(visits), "vertex"), s.Time())
	})
}

// compareNames orders by key, with numbers first and in the order that people expect.
func compareNames(a, b client.Name) int {
	rank := func(key client.Key) int {
		if strings.Trim(string(key), "0123456789") == "" {
			return len(key)
		}
		return 1 << 30
	}
	return cmp.Or(cmp.Compare(rank(a.Key), rank(b.Key)), cmp.Compare(a.Key, b.Key), cmp.Compare(a.ID, b.ID))
}

func (s *session) neighborsCommand() *cli.Command {
	return &cli.Command{
		Name: "neighbors", Usage: "list the edges of some vertices", ArgsUsage: "KEY...", Description: example("neighbors ann bo"),
		Flags: []cli.Flag{atFlag(), idFlag()}, Action: s.action(1, many, call.neighbors),
	}
}

func (c call) neighbors(ctx context.Context) error {
	s, vertices, options, err := c.prepare(ctx)
	if err != nil {
		return err
	}
	edges, err := client.Collect(s.Neighbors(ctx, vertices, options...))
	if err != nil {
		return err
	}
	sortEdges(edges)
	return c.showEdges(edges, s.Time())
}

func sortEdges(edges []client.Edge) {
	slices.SortFunc(edges, func(a, b client.Edge) int {
		return cmp.Or(compareNames(a.From, b.From), compareNames(a.To, b.To), cmp.Compare(a.Type, b.Type))
	})
}

func (c call) showEdges(edges []client.Edge, at client.Time) error {
	return c.show(object{"at": at, "count": len(edges), "edges": each(edges, edgeJSON)}, func() {
		c.printEdges(edges)
		c.printf("%s at %s\n", plural(len(edges), "edge"), at)
	})
}

func (c call) printEdges(edges []client.Edge) {
	c.table("FROM TO TYPE PROPERTIES", func(row func(...any)) {
		for _, e := range edges {
			row(label(e.From), label(e.To), e.Type, literal.Pairs(e.Props))
		}
	})
}
