package cli

import (
	"context"
	"errors"
	"maps"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v3"
	"golang.org/x/term"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/internal/format/graphfile"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func (s *session) loadCommand() *cli.Command {
	return &cli.Command{
		Name: "load", Usage: "load a file of edges in bulk", ArgsUsage: "FILE",
		Description: "It reads whitespace lists, CSV and its kin, KONECT, Matrix Market, JSON Lines and GraphML, plain or\n" +
			"in gzip or zstd. The file - is standard input.\n\n" +
			example("-graph mail load messages.txt.gz -columns from,to,time"),
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "undirected", Usage: "store every row in both directions"},
			&cli.BoolFlag{Name: "parallel", Usage: "make every row an edge of its own, even if another has the same ends and type"},
			&cli.StringFlag{Name: "edge-key", Usage: "the `COLUMN` that tells parallel edges apart, so that a second load adds nothing"},
			&cli.StringFlag{Name: "columns", Usage: "the columns' `NAMES`, such as from,to,weight,time; - skips one"},
			&cli.BoolFlag{
				Name: "header", Usage: "the first row is a header; -header=false says that it is not", DefaultText: "found out",
			},
			&cli.StringFlag{Name: "delimiter", Usage: "the `CHARACTER` between fields, or tab or space", DefaultText: "found out"},
			&cli.StringFlag{Name: "vertices", Usage: "also load the vertices in this `FILE`"},
			&cli.StringFlag{Name: "time-unit", Usage: "the `UNIT` of Unix times: s, ms, us or ns", DefaultText: "s"},
			&cli.StringFlag{Name: "date-order", Usage: "the `ORDER` in a date such as 03/04/2020: dmy, mdy or ymd"},
			&cli.StringFlag{
				Name: "time-zone", Usage: "the `ZONE` of times that have no offset, such as Europe/Paris", DefaultText: "UTC",
			},
			&cli.BoolFlag{Name: "skip-bad", Usage: "load the good rows, and count the bad"},
			&cli.BoolFlag{Name: "dry-run", Usage: "check the file, and write nothing"},
			&cli.BoolFlag{Name: "backfill", Usage: "let rows go into a past that has been read, and change it"},
			partitionerFlag(), retentionFlag(),
		},
		Action: s.action(1, 1, call.load),
	}
}

var (
	delimiterNames = strings.NewReplacer("tab", "\t", `\t`, "\t", "space", " ")
	timeUnits      = map[string]time.Duration{"s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "ns": time.Nanosecond}
	dateOrders     = map[string]string{"dmy": "dmy", "mdy": "mdy", "ymd": "ymd"}
)

func (c call) fileOptions() (o graphfile.Options, err error) {
	o = graphfile.Options{Undirected: c.Bool("undirected"), Vertices: c.String("vertices"), SkipBad: c.Bool("skip-bad")}
	o.CountRepeats = c.Bool("dry-run")
	o.Parallel, o.EdgeKey = c.Bool("parallel"), c.String("edge-key")
	if c.IsSet("edge-key") && strings.TrimSpace(o.EdgeKey) == "" {
		return o, program.Usagef("-edge-key needs the name of a column, such as -edge-key payment_id")
	}
	if o.Parallel && o.EdgeKey != "" {
		return o, program.Usagef("-parallel draws a new key for each row, and -edge-key takes the keys from a column; give one of them")
	}
	if c.IsSet("columns") {
		o.Columns = strings.Split(c.String("columns"), ",")
	}
	if c.IsSet("header") {
		o.Header = new(c.Bool("header"))
	}
	if c.IsSet("delimiter") {
		delimiter := []rune(delimiterNames.Replace(c.String("delimiter")))
		if len(delimiter) != 1 || delimiter[0] == '"' {
			return o, program.Usagef("-delimiter must be one character, or tab or space")
		}
		o.Delimiter = delimiter[0]
	}
	if c.IsSet("time-unit") {
		o.TimeUnit, err = choice(c, "time-unit", timeUnits)
		if err != nil {
			return o, err
		}
	}
	if c.IsSet("date-order") {
		o.DateOrder, err = choice(c, "date-order", dateOrders)
		if err != nil {
			return o, err
		}
	}
	if c.IsSet("time-zone") {
		o.Zone, err = time.LoadLocation(c.String("time-zone"))
		if err != nil {
			return o, program.Usagef("-time-zone: %w; name one such as Europe/Paris", err)
		}
	}
	return o, nil
}

func (c call) load(ctx context.Context) error {
	began := time.Now()
	fileOptions, err := c.fileOptions()
	if err != nil {
		return err
	}
	graphOptions, err := c.graphOptions()
	if err != nil {
		return err
	}
	file, err := graphfile.Open(ctx, c.args[0], fileOptions)
	if err != nil {
		return err
	}
	defer file.Close()
	for _, how := range file.Read {
		c.notef("reading %s", printable(how))
	}
	for _, problem := range file.Problems {
		c.notef("skipped %v", problem)
	}
	if c.Bool("dry-run") {
		return c.dryRun(file)
	}
	g, err := c.graph(ctx)
	if err != nil {
		return err
	}
	bar := c.progressBar(file.Yields)
	options := each(graphOptions, func(o client.GraphOption) client.LoadOption { return o })
	if c.Bool("backfill") {
		options = append(options, client.Backfill())
	}
	stored := 0
	options = append(options, client.Progress(func(rows int) {
		stored = rows
		_ = bar.Set(rows)
	}))
	loaded, err := file.Load(ctx, g, options...)
	_ = bar.Clear()
	if err != nil {
		if fileOptions.Parallel && (stored > 0 || errors.Is(err, client.ErrOutcomeUnknown)) {
			c.notef("if the graph existed before, it may have some of the rows, and another load with -parallel would add those twice")
		}
		return err
	}
	if fileOptions.Parallel && loaded.EdgesBefore > 0 {
		c.notef("the graph already had %s, and -parallel adds every row again each time that a file is loaded; "+
			"with -edge-key COLUMN in its place, a second load adds nothing", plural(loaded.EdgesBefore, "edge"))
	}
	elapsed := time.Since(began)
	newEdges := loaded.Edges - loaded.EdgesBefore
	repeats := max(file.Edges-newEdges, 0)
	merges := mergedIn(file)
	merges.repeats, merges.hadEdges = repeats, loaded.EdgesBefore > 0
	answer := fileJSON(file)
	merges.addTo(answer)
	maps.Copy(answer, object{
		"graph": g.Name(), "at": loaded.At, "vertices": loaded.Vertices, "edges": loaded.Edges,
		"repeats": repeats, "seconds": elapsed.Seconds(),
	})
	return c.show(answer, func() {
		c.printf("loaded %s in %v; the graph %q has %s and %s at %s\n", plural(file.Rows, "row"), elapsed.Round(time.Millisecond),
			g.Name(), plural(loaded.Vertices, "vertex"), plural(loaded.Edges, "edge"), loaded.At)
		adds, deletes := plural(file.Yields-file.Deletes-file.Updates, "add"), plural(file.Deletes, "delete")
		switch {
		case file.Updates > 0:
			c.printf("%s, %s and %s%s\n", adds, plural(file.Updates, "update"), deletes, fileSummary(file))
		case file.Deletes > 0:
			c.printf("%s and %s%s\n", adds, deletes, fileSummary(file))
		default:
			c.printf("%s merged%s\n", plural(repeats, "repeat"), fileSummary(file))
		}
		for _, line := range merges.lines() {
			c.printf("%s\n", line)
		}
		c.printf("try: %s %s\n", c.again(g.Name()), printable(bfsOf(file.FirstKey, "-radius 2")))
	})
}

func fileJSON(file *graphfile.File) object {
	answer := object{"rows": file.Rows, "skipped": file.Skipped}
	if file.Timed {
		answer["first"], answer["last"] = file.First, file.Last
	}
	return answer
}

func fileSummary(file *graphfile.File) (text string) {
	if file.Skipped > 0 {
		text = "; " + plural(file.Skipped, "bad row") + " skipped"
	}
	if file.Timed {
		text += "; times run from " + file.First.String() + " to " + file.Last.String()
	}
	return text
}

// dryRun reports what a load would write, and needs no cluster. So it knows of the repeats within
// the file, but not of rows for edges that a graph has already.
func (c call) dryRun(file *graphfile.File) error {
	keys := map[string]bool{}
	for row, err := range file.LoadRows() {
		if err != nil {
			return err
		}
		keys[row.From], keys[row.To] = true, true
	}
	delete(keys, "") // the To of a vertex's row
	answer := fileJSON(file)
	merges := mergedIn(file)
	repeats, partial := file.Repeats()
	merges.repeats = repeats
	merges.addTo(answer)
	answer["repeats"], answer["repeatsIsPartial"] = repeats, partial
	answer["vertices"] = len(keys)
	answer["edgesWithRepeats"] = file.Edges
	return c.show(answer, func() {
		c.printf("would load %s: %s, and %s with any repeats%s\n",
			plural(file.Rows, "row"), plural(len(keys), "vertex"), plural(file.Edges, "edge"), fileSummary(file))
		switch {
		case file.Deletes > 0: // an add after a delete is no merge
		case partial:
			c.printf("at least %s would be merged\n", plural(repeats, "repeat"))
		default:
			c.printf("%s would be merged\n", plural(repeats, "repeat"))
		}
		for _, line := range merges.lines() {
			c.printf("%s\n", line)
		}
	})
}

// progressBar draws only on a terminal, so that logs stay clean.
func (c call) progressBar(total int) *progressbar.ProgressBar {
	return progressbar.NewOptions(max(total, 1),
		progressbar.OptionSetWriter(c.stderr), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionSetDescription("loading"), progressbar.OptionShowCount(), progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionThrottle(50*time.Millisecond), progressbar.OptionClearOnFinish())
}
