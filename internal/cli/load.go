package cli

import (
	"context"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v3"
	"golang.org/x/term"

	"github.com/yoregraph/yoregraph/internal/graphfile"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func (s *session) loadCommand() *cli.Command {
	return &cli.Command{
		Name: "load", Usage: "load an edge list in bulk", ArgsUsage: "FILE", Description: example("-graph friends load friends.txt.gz -undirected"),
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "undirected", Usage: "store every row in both directions"},
			&cli.StringFlag{Name: "columns", Usage: "the columns' `NAMES`, such as from,to,weight,time"},
			&cli.BoolFlag{Name: "backfill", Usage: "let rows go into a past that has been read, and change it"},
			partitionerFlag(), retentionFlag(),
		},
		Action: s.action(1, 1, call.load),
	}
}

func (c call) load(ctx context.Context) error {
	began := time.Now()
	graphOptions, err := c.graphOptions()
	if err != nil {
		return err
	}
	file, err := graphfile.Open(ctx, c.args[0], graphfile.Options{Undirected: c.Bool("undirected"), Columns: c.String("columns")})
	if err != nil {
		return err
	}
	g, err := c.graph(ctx)
	if err != nil {
		return err
	}
	bar := c.progressBar(file.Edges)
	options := each(graphOptions, func(o client.GraphOption) client.LoadOption { return o })
	if c.Bool("backfill") {
		options = append(options, client.Backfill())
	}
	loaded, err := g.Load(ctx, file.All(), append(options, client.Progress(func(rows int) { _ = bar.Set(rows) }))...)
	_ = bar.Clear()
	if err != nil {
		return err
	}
	elapsed := time.Since(began)
	answer := object{"graph": g.Name(), "at": loaded.At, "rows": file.Rows, "vertices": loaded.Vertices, "edges": loaded.Edges, "seconds": elapsed.Seconds()}
	return c.show(answer, func() {
		c.printf("loaded %s in %v; the graph %q has %s and %s at %s\n", plural(file.Rows, "row"), elapsed.Round(time.Millisecond),
			g.Name(), plural(loaded.Vertices, "vertex"), plural(loaded.Edges, "edge"), loaded.At)
		c.printf("try: %s %s\n", c.again(g.Name()), bfsOf(file.FirstKey, "-radius 2"))
	})
}

// progressBar draws only on a terminal, so that logs stay clean.
func (c call) progressBar(total int) *progressbar.ProgressBar {
	return progressbar.NewOptions(max(total, 1),
		progressbar.OptionSetWriter(c.stderr), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionSetDescription("loading"), progressbar.OptionShowCount(), progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionThrottle(50*time.Millisecond), progressbar.OptionClearOnFinish())
}
