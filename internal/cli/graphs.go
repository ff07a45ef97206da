package cli

import (
	"context"
	"strings"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/program"
	"github.com/yoregraph/yoregraph/pkg/client"
	"github.com/yoregraph/yoregraph/pkg/partition"
)

func partitionerFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "partitioner", Usage: "place a new graph's vertices by `NAME`: " + strings.Join(partition.Names(), ", "), DefaultText: "the config's",
	}
}

func (c call) graphOptions() ([]client.GraphOption, error) {
	if !c.IsSet("partitioner") {
		return nil, nil
	}
	name := strings.ToLower(c.String("partitioner"))
	if _, err := partition.New(name); err != nil {
		return nil, program.Usagef("-partitioner: %w", err)
	}
	return []client.GraphOption{client.Partitioner(name)}, nil
}

func (s *session) graphCommand() *cli.Command {
	return &cli.Command{Name: "graph", Usage: "list, create or drop graphs", Description: example("graph list"), Commands: []*cli.Command{
		{Name: "list", Usage: "list the graphs", Description: example("graph list"), Action: s.action(0, 0, call.listGraphs)},
		{
			Name: "create", Usage: "make an empty graph", ArgsUsage: "NAME", Description: example("graph create social -partitioner random"),
			Flags: []cli.Flag{partitionerFlag()}, Action: s.action(0, 1, call.createGraph),
		},
		{
			Name: "drop", Usage: "delete a graph and all its history", ArgsUsage: "NAME", Description: example("graph drop social"),
			Action: s.action(0, 1, call.dropGraph),
		},
	}}
}

// graphName returns the argument, or -graph. It never falls back on the default graph.
func (c call) graphName() (string, error) {
	switch {
	case len(c.args) == 0 && !c.IsSet("graph"):
		return "", program.Usagef("name the graph: `%s NAME`", c.FullName())
	case len(c.args) == 0:
		return c.String("graph"), nil
	case c.IsSet("graph") && c.String("graph") != c.args[0]:
		return "", program.Usagef("-graph says %q, but the argument says %q; name one graph", c.String("graph"), c.args[0])
	}
	return c.args[0], nil
}

func graphJSON(g client.GraphInfo) object {
	return object{"name": g.Name, "id": g.ID, "partitioner": g.Partitioner, "shards": g.Shards, "created": g.Created}
}

func (c call) listGraphs(ctx context.Context) error {
	db, err := c.connect(ctx)
	if err != nil {
		return err
	}
	graphs, err := db.Graphs(ctx)
	if err != nil {
		return err
	}
	return c.show(object{"graphs": each(graphs, graphJSON)}, func() {
		c.table("NAME PARTITIONER SHARDS CREATED", func(row func(...any)) {
			for _, g := range graphs {
				row(g.Name, g.Partitioner, len(g.Shards), g.Created)
			}
		})
	})
}

func (c call) createGraph(ctx context.Context) error {
	name, err := c.graphName()
	if err != nil {
		return err
	}
	options, err := c.graphOptions()
	if err != nil {
		return err
	}
	db, err := c.connect(ctx)
	if err != nil {
		return err
	}
	g, err := db.CreateGraph(ctx, name, options...)
	if err != nil {
		return err
	}
	return c.show(graphJSON(g), func() { c.printf("created the graph %q\n", name) })
}

func (c call) dropGraph(ctx context.Context) error {
	name, err := c.graphName()
	if err != nil {
		return err
	}
	db, err := c.connect(ctx)
	if err == nil {
		err = db.DropGraph(ctx, name)
	}
	if err != nil {
		return err
	}
	return c.show(object{"dropped": name}, func() { c.printf("dropped the graph %q\n", name) })
}

func (s *session) statsCommand() *cli.Command {
	return &cli.Command{
		Name: "stats", Usage: "count vertices and edges", Description: example("stats -at 2024-05-01"),
		Flags: []cli.Flag{atFlag()}, Action: s.action(0, 0, call.stats),
	}
}

func (c call) stats(ctx context.Context) error {
	s, err := c.snapshot(ctx)
	if err != nil {
		return err
	}
	stats, err := s.Stats(ctx)
	if err != nil {
		return err
	}
	shards := each(stats.Shards, func(s client.ShardStats) object { return object{"id": s.ID, "vertices": s.Vertices, "edges": s.Edges} })
	answer := object{"at": stats.At, "vertices": stats.Vertices, "edges": stats.Edges, "cutEdges": stats.CutEdges, "shards": shards}
	return c.show(answer, func() {
		c.table("SHARD VERTICES EDGES", func(row func(...any)) {
			for _, s := range stats.Shards {
				row(s.ID, s.Vertices, s.Edges)
			}
		})
		c.printf("%s and %s at %s\n", plural(stats.Vertices, "vertex"), plural(stats.Edges, "edge"), stats.At)
		c.printf("%s between shards\n", plural(stats.CutEdges, "edge"))
	})
}
