package cli

import (
	"bufio"
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/internal/format/export"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func (s *session) exportCommand() *cli.Command {
	return &cli.Command{
		Name: "export", Usage: "write a graph, a neighbourhood or a whole history to a file", ArgsUsage: "[FILE]",
		Description: "With no file it writes to standard output.\n\n" +
			example("export ann.graphml -start ann -radius 2 -at 2024-05-01"),
		Flags: append(walkFlags(), atFlag(), radiusFlag(),
			&cli.StringFlag{Name: "format", Usage: "`NAME`: csv, jsonl, graphml or dot", DefaultText: "the file's extension, or jsonl"},
			&cli.StringSliceFlag{Name: "start", Usage: "export only what a BFS from this `KEY` finds"},
			&cli.StringFlag{Name: "vertices", Usage: "with csv, which has only edges, write the vertices to this `FILE`"},
			&cli.BoolFlag{Name: "history", Usage: "export every change, as jsonl"}),
		Action: s.action(0, 1, call.export),
	}
}

var formatAliases = map[string]string{"ndjson": "jsonl", "json": "jsonl", "gv": "dot", "xml": "graphml"}

func (c call) exportFormat(path string) (string, error) {
	name := strings.ToLower(cmp.Or(c.String("format"), strings.TrimPrefix(filepath.Ext(path), "."), "jsonl"))
	name = cmp.Or(formatAliases[name], name)
	switch {
	case export.Formats[name] == nil:
		return "", program.Usagef("there is no format %q; give -format csv, jsonl, graphml or dot", name)
	case c.Bool("history") && (name != "jsonl" || c.IsSet("start")):
		return "", program.Usagef("-history is of the whole graph, and only as jsonl")
	case c.IsSet("vertices") && (name != "csv" || c.String("vertices") == path):
		return "", program.Usagef("-vertices is a second file, for csv; the other formats have the vertices in them")
	case !c.IsSet("start") && slices.ContainsFunc([]string{"radius", "direction", "type", "since", "until", "where"}, c.IsSet):
		return "", program.Usagef("-radius, -direction, -type, -since, -until and -where need a -start")
	}
	return name, nil
}

func (c call) export(ctx context.Context) error {
	path := c.fileArgument()
	format, err := c.exportFormat(path)
	if err != nil {
		return err
	}
	s, options, err := c.prepareSnapshot(ctx)
	if err != nil {
		return err
	}
	ctx, release := context.WithCancel(ctx)
	defer release()
	if !c.Bool("history") { // export.History keeps the whole past for itself
		if _, err := export.Keep(ctx, s, s.Time()); err != nil {
			return err
		}
	}
	graph := export.Whole(ctx, s)
	if c.IsSet("start") {
		t, err := s.Traverse(ctx, c.refs(c.StringSlice("start")), append(options, client.WithProps(), client.WithEdges())...)
		if err != nil {
			return err
		}
		if len(t.Edges) == 0 {
			c.explainNoEdges(ctx, s, c.refs(c.StringSlice("start")))
		}
		graph = export.Traversed(t)
	}
	var gaps export.Gaps
	err = c.writeFile(path, sharedMode, func(w *bufio.Writer) (err error) {
		if c.Bool("history") {
			gaps, err = export.History(ctx, w, c.db.Graph(c.String("graph")), s)
			return err
		}
		return export.Formats[format](w, graph)
	})
	if err != nil {
		return err
	}
	c.noteGaps(gaps)
	if c.IsSet("vertices") {
		err := c.writeFile(c.String("vertices"), sharedMode, func(w *bufio.Writer) error { return export.VerticesCSV(w, graph) })
		if err != nil {
			return err
		}
	} else if format == "csv" {
		c.notef("csv has only the edges; -vertices FILE also writes the vertices, with their labels and properties")
	}
	if path == "-" {
		return nil
	}
	return c.show(object{"at": s.Time(), "file": path, "format": format}, func() {
		c.printf("wrote %s, as of %s\n", path, s.Time())
	})
}

// noteGaps warns if a copy that is loaded from a history would have other hops than the graph has.
func (c call) noteGaps(gaps export.Gaps) {
	if gaps.KeptEdges > 0 {
		c.notef("the graph has forgotten when it gained %s, so the file has an add for each at %s, which a copy takes for a hop; "+
			"for this graph's answers, give a copy's -chronological reads -since %[2]s or later",
			plural(gaps.KeptEdges, "edge"), gaps.Oldest)
	}
	if gaps.UnknownAdds {
		c.notef("a server is too old to list an edge's adds, so the file lacks repeated adds, and has updates as adds; " +
			"for a copy with the same answers to -chronological, -since and -until, upgrade every server and export again")
	}
}
