package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func (s *session) bfsCommand() *cli.Command {
	return &cli.Command{
		Name: "bfs", Usage: "list the vertices within reach of some starts", ArgsUsage: "KEY...",
		Description: example("bfs ann -radius 2 -at \"5m ago\""),
		Flags: append(walkFlags(), radiusFlag(), atFlag(), chronologicalFlag(),
			&cli.StringFlag{
				Name: "algorithm", Usage: "`NAME`: naive, batched, async or auto", DefaultText: "the query manager's bfs_type",
			},
			&cli.BoolFlag{Name: "count", Usage: "only count the vertices"},
			program.Int("limit", 0, "give at most `N` vertices, the nearest first"),
			&cli.BoolFlag{Name: "properties", Usage: "give each vertex's labels and properties"},
			&cli.BoolFlag{Name: "edges", Usage: "give the edges among the vertices found"},
			&cli.BoolFlag{Name: "explain", Usage: "say what it cost: levels, and calls, bytes and time for each shard"}),
		Action: s.action(1, many, call.bfs),
	}
}

func (c call) traverse(ctx context.Context) (t client.Traversal, err error) {
	r, starts, options, err := c.prepare(ctx)
	if err != nil {
		return t, err
	}
	snapshot, isSnapshot := r.(*client.Snapshot)
	switch {
	case !isSnapshot && (c.Bool("edges") || c.Bool("explain")):
		return t, program.Usagef("-edges and -explain cannot be part of a transaction")
	case c.Bool("count"):
		t.Reach, err = r.Count(ctx, starts, options...)
	case isSnapshot:
		t, err = snapshot.Traverse(ctx, starts, options...)
	default:
		t.Visits, err = client.Collect(r.BFS(ctx, starts, options...))
		t.Reach = client.Reach{Count: len(t.Visits), At: r.Time(), Truncated: len(t.Visits) > 0 && t.Visits[0].Truncated}
		if len(t.Visits) > 0 {
			t.Since = t.Visits[0].Arrived // the first is a start
		}
	}
	if err != nil {
		return t, err
	}
	if t.Count <= len(c.args) && !t.Truncated {
		c.explainNoEdges(ctx, r, starts)
	}
	slices.SortFunc(t.Visits, func(a, b client.Visit) int {
		return cmp.Or(cmp.Compare(a.Depth, b.Depth), compareNames(a.Name, b.Name))
	})
	sortEdges(t.Edges)
	return t, nil
}

type visitJSON struct {
	ID         client.ID     `json:"id"`
	Key        client.Key    `json:"key"`
	Depth      int           `json:"depth"`
	Arrived    **client.Time `json:"arrived,omitzero"` // absent unless chronological, and then null for some starts
	Labels     []string      `json:"labels,omitzero"`
	Properties object        `json:"properties,omitzero"`
}

func (c call) bfs(ctx context.Context) error {
	t, err := c.traverse(ctx)
	if err != nil {
		return err
	}
	chronological, withProperties := c.Bool("chronological"), c.Bool("properties")
	answer := object{"at": t.At, "count": t.Count}
	if !c.Bool("count") {
		answer["vertices"] = each(t.Visits, func(v client.Visit) visitJSON {
			visit := visitJSON{ID: v.ID, Key: v.Key, Depth: v.Depth}
			if chronological {
				visit.Arrived = new(v.Arrived)
			}
			if withProperties {
				visit.Labels, visit.Properties = append([]string{}, v.Labels...), literal.Object(v.Props)
			}
			return visit
		})
	}
	if chronological {
		answer["since"] = t.Since
	}
	if c.IsSet("limit") {
		answer["truncated"] = t.Truncated
	}
	if c.Bool("edges") && !c.Bool("count") {
		answer["edges"] = each(t.Edges, edgeJSON)
	}
	if e := t.Explanation; e != nil {
		shards := each(e.Shards, func(s client.ShardCost) object {
			return object{"id": s.ID, "calls": s.Calls, "bytes": s.Bytes, "seconds": s.Time.Seconds()}
		})
		answer["explanation"] = object{"algorithm": e.Algorithm.String(), "levels": e.Levels, "shards": shards}
	}
	return c.show(answer, func() { c.printTraversal(t) })
}

func (c call) printTraversal(t client.Traversal) {
	if !c.Bool("count") {
		chronological := c.Bool("chronological")
		header := "DEPTH KEY ID"
		if chronological {
			header = "DEPTH ARRIVED KEY ID"
		}
		if c.Bool("properties") {
			header += " LABELS PROPERTIES"
		}
		c.table(header, func(row func(...any)) {
			for _, v := range t.Visits {
				cells := []any{v.Depth}
				if v.Arrived != nil {
					cells = append(cells, *v.Arrived)
				} else if chronological {
					cells = append(cells, "-")
				}
				row(append(cells, v.Key, v.ID, strings.Join(v.Labels, ","), literal.Pairs(v.Props))...)
			}
		})
	}
	if c.Bool("edges") && !c.Bool("count") {
		c.printEdges(t.Edges)
	}
	c.printf("%s at %s\n", plural(t.Count, "vertex"), t.At)
	c.printForgotten(t.Since)
	if t.Truncated {
		c.printf("the limit cut the answer: more are within reach\n")
	}
	if e := t.Explanation; e != nil {
		const shown = 30
		sizes := strings.Trim(fmt.Sprint(e.Levels[:min(len(e.Levels), shown)]), "[]")
		if len(e.Levels) > shown {
			sizes += " ..."
		}
		c.printf("%s, %s: %s\n", e.Algorithm, plural(len(e.Levels), "level"), sizes)
		c.table("SHARD CALLS BYTES TIME", func(row func(...any)) {
			for _, s := range e.Shards {
				row(s.ID, s.Calls, s.Bytes, s.Time.Round(time.Microsecond))
			}
		})
	}
}

// printForgotten says from when a chronological read has followed adds, if the user did not choose that time.
func (c call) printForgotten(since *client.Time) {
	if since != nil && !c.IsSet("since") {
		c.printf("the graph has forgotten its earlier past, so only the adds after %s were followed\n", since)
	}
}

func (s *session) pathCommand() *cli.Command {
	return &cli.Command{
		Name: "path", Usage: "find one shortest path, or the chronological path that arrives first", ArgsUsage: "FROM TO",
		Description: example("path ann bo -direction both"),
		Flags:       append(walkFlags(), radiusFlag(), atFlag(), chronologicalFlag()), Action: s.action(2, 2, call.path),
	}
}

func (c call) path(ctx context.Context) error {
	s, options, err := c.prepareSnapshot(ctx)
	if err != nil {
		return err
	}
	path, err := s.Path(ctx, c.ref(c.args[0]), c.ref(c.args[1]), options...)
	if err != nil {
		return err
	}
	if len(path.Vertices) == 0 {
		c.explainNoPath(ctx, s)
	}
	vertices := each(path.Vertices, nameJSON)
	answer := object{"at": path.At, "vertices": vertices}
	if c.Bool("chronological") {
		for depth, vertex := range vertices {
			vertex["depth"], vertex["arrived"] = depth, path.Since
			if depth > 0 {
				vertex["arrived"] = path.Hops[depth-1].At
			}
		}
		answer["since"] = path.Since
		answer["hops"] = each(path.Hops, func(hop client.Hop) object {
			edge := edgeJSON(hop.Edge)
			edge["at"] = hop.At
			return edge
		})
	}
	return c.show(answer, func() {
		c.printPath(path)
		c.printForgotten(path.Since)
	})
}

func (c call) printPath(path client.Path) {
	if len(path.Vertices) == 0 {
		c.printf("no path at %s\n", path.At)
		return
	}
	step := map[string]string{"in": " <- ", "both": " - "}[strings.ToLower(c.String("direction"))]
	names := each(path.Vertices, func(n client.Name) string { return printable(label(n)) })
	c.printf("%s\n", strings.Join(names, cmp.Or(step, " -> ")))
	if len(path.Hops) > 0 {
		c.table("TIME FROM TO TYPE KEY PROPERTIES", func(row func(...any)) {
			for _, hop := range path.Hops {
				row(hop.At, label(hop.From), label(hop.To), hop.Type, hop.Key, literal.Pairs(hop.Props))
			}
		})
	}
	c.printf("%s at %s\n", plural(len(names)-1, "edge"), path.At)
}

func (s *session) neighborsCommand() *cli.Command {
	return &cli.Command{
		Name: "neighbors", Usage: "list or count the edges of some vertices", ArgsUsage: "KEY...",
		Description: example("neighbors ann -order-by weight -desc -limit 10"),
		Flags: append(walkFlags(), atFlag(),
			&cli.StringFlag{Name: "order-by", Usage: "sort by this `PROPERTY`, the least first"},
			&cli.BoolFlag{Name: "desc", Usage: "with -order-by, the greatest first"},
			program.Int("limit", 0, "give at most `N` edges"),
			&cli.BoolFlag{Name: "count", Usage: "only count the edges, which gives a vertex's degree"}),
		Action: s.action(1, many, call.neighbors),
	}
}

func (c call) neighbors(ctx context.Context) error {
	r, vertices, options, err := c.prepare(ctx)
	if err != nil {
		return err
	}
	var edges []client.Edge
	var degree client.Reach
	if s, ok := r.(*client.Snapshot); ok && c.Bool("count") {
		degree, err = s.Degree(ctx, vertices, options...)
	} else {
		edges, err = client.Collect(r.Neighbors(ctx, vertices, options...))
		degree = client.Reach{Count: len(edges), At: r.Time()}
	}
	if err != nil {
		return err
	}
	if degree.Count == 0 {
		c.explainNoEdges(ctx, r, vertices)
	}
	if c.Bool("count") {
		return c.show(object{"at": degree.At, "count": degree.Count}, func() {
			c.printf("%s at %s\n", plural(degree.Count, "edge"), degree.At)
		})
	}
	if !c.IsSet("order-by") {
		sortEdges(edges)
	}
	return c.showEdges(edges, degree.At)
}
