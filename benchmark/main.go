// Benchmark measures real clusters beside yardsticks and other databases, and checks every
// answer. It runs each study several times, and reports the median and the range of each
// figure. docs/benchmarks.md gives the method.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/internal/app/testbed"
)

// The default sizes of R-MAT, as powers of two.
const (
	fullScale  = 18
	quickScale = 14
)

type study struct {
	name string
	run  func(*lab, context.Context) error
}

var studies = []study{
	{"speed", (*lab).speed}, {"past", (*lab).past}, {"replication", (*lab).replication}, {"placement", (*lab).placement},
	{"bfs", (*lab).algorithms}, {"timestamps", (*lab).timestamps}, {"scale", (*lab).scale}, {"retention", (*lab).retention},
	{"real", (*lab).realGraphs},
}

func studyNames() (names []string) {
	for _, s := range studies {
		names = append(names, s.name)
	}
	return names
}

func main() {
	testbed.Main()
	serveEcho()
	serveAsClient()
	os.Exit(program.Main(context.Background(), command(), os.Args))
}

func command() *cli.Command {
	return &cli.Command{
		Name: "benchmark", Usage: "measure real clusters, and check every answer",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "quick", Usage: "use a small graph and short spans, which takes about two minutes a run"},
			program.Int("runs", 3, "run each study `N` times, and report each figure's median and range"),
			&cli.StringFlag{Name: "study", Usage: "run only these `STUDIES`: " + strings.Join(studyNames(), ","), DefaultText: "all"},
			&cli.StringFlag{Name: "file", Usage: "measure on the edges in this `FILE`", DefaultText: "R-MAT"},
			&cli.StringFlag{Name: "social", Usage: "the social graph, an undirected `FILE`", DefaultText: "generated"},
			&cli.StringFlag{Name: "road", Usage: "the road network, an undirected `FILE`", DefaultText: "generated"},
			&cli.StringFlag{Name: "messages", Usage: "also run chronological BFSs on this `FILE`, of from, to and time, in order of time"},
			&cli.BoolFlag{Name: "tenfold", Usage: "repeat the real study at ten times the size"},
			program.Int("scale", fullScale, "R-MAT has 2^`N` vertices, and 16 times as many rows; 14 with -quick"),
			&cli.StringFlag{Name: "peers", Usage: "compare with these `DATABASES`, or none", Value: strings.Join(peerNames, ",")},
			&cli.StringFlag{
				Name: "python", Usage: "an `INTERPRETER` that has the peers", DefaultText: "install them in the user's cache folder",
			},
			&cli.StringFlag{Name: "out", Value: "benchmark-results", Usage: "the `FOLDER` for the JSON, the tables and the plots"},
			&cli.BoolFlag{Name: "pprof", Usage: "also save CPU profiles there"},
		},
		Action: run,
	}
}

// chosen reads a flag that lists some of the known names.
func chosen(c *cli.Command, flag string, known []string) ([]string, error) {
	if !c.IsSet(flag) {
		return known, nil
	}
	if flag == "peers" && c.String(flag) == "none" {
		return nil, nil
	}
	names := strings.Split(c.String(flag), ",")
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, program.Usagef("-%s has %q; choose from %s", flag, name, strings.Join(known, ", "))
		}
	}
	return names, nil
}

func settingsOf(c *cli.Command) (s settings, err error) {
	s = settings{
		rmatScale: c.Int("scale"), runs: c.Int("runs"), span: 5 * time.Second, starts: 40,
		out: c.String("out"), pprof: c.Bool("pprof"), python: c.String("python"), tenfold: c.Bool("tenfold"),
	}
	s.files.main = c.String("file")
	s.files.social = c.String("social")
	s.files.road = c.String("road")
	s.files.messages = c.String("messages")
	if c.Bool("quick") {
		s.span = time.Second / 2
		s.starts = 10
		if !c.IsSet("scale") {
			s.rmatScale = quickScale
		}
	}
	if s.rmatScale < 6 || s.rmatScale > 24 {
		return s, program.Usagef("-scale is %d; give one from 6 to 24", s.rmatScale)
	}
	if s.runs < 1 {
		return s, program.Usagef("-runs is %d; give 1 or more", s.runs)
	}
	s.peers, err = chosen(c, "peers", peerNames)
	return s, err
}

func run(ctx context.Context, c *cli.Command) error {
	_, argumentErr := program.Arguments(c, 0, 0)
	wanted, studyErr := chosen(c, "study", studyNames())
	s, settingsErr := settingsOf(c)
	if err := errors.Join(argumentErr, studyErr, settingsErr); err != nil {
		return err
	}
	l, err := newLab(ctx, s)
	if err != nil {
		return err
	}
	defer l.close()
	err = l.runStudies(ctx, wanted)
	return errors.Join(err, l.publish()) // what was measured before a failure is kept
}

func progress(format string, args ...any) {
	fmt.Fprintf(os.Stderr, time.Now().Format(time.TimeOnly)+" "+format+"\n", args...)
}
