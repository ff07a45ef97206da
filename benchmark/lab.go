package main

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"
	"time"

	"github.com/yoregraph/yoregraph/benchmark/internal/report"
	"github.com/yoregraph/yoregraph/internal/format/graphfile"
)

// settings are what the user asked for.
type settings struct {
	rmatScale int
	runs      int           // of every study
	span      time.Duration // of each measurement of throughput
	starts    int           // how many BFSs of a whole graph make a median
	files     struct{ main, social, road, messages string }
	tenfold   bool // whether the real study is repeated at ten times the size
	peers     []string
	python    string
	out       string
	pprof     bool
}

// lab is what the studies share.
type lab struct {
	settings
	report              *report.Report   // of the run in progress
	reports             []*report.Report // of every run so far
	dir                 string           // for files and clusters
	graph, social, road *dataset
	messages            *dataset // nil unless the user has named a file
}

func newLab(ctx context.Context, s settings) (_ *lab, err error) {
	l := &lab{settings: s}
	if err := os.MkdirAll(s.out, 0o750); err != nil {
		return nil, fmt.Errorf("cannot make the folder for the results: %w; name another with -out", err)
	}
	l.dir, err = os.MkdirTemp("", "yoregraph-benchmark")
	if err != nil {
		return nil, err
	}
	if err := l.prepareGraphs(ctx); err != nil {
		l.close()
		return nil, err
	}

	return l, nil
}

func (l *lab) prepareGraphs(ctx context.Context) (err error) {
	l.graph, err = l.prepareGraph(ctx, l.files.main, false, func(scale int) *dataset { return generateRMAT(scale, 16) })
	if err != nil {
		return err
	}
	l.social, err = l.prepareGraph(ctx, l.files.social, true, generateSocial)
	if err != nil {
		return err
	}
	l.road, err = l.prepareGraph(ctx, l.files.road, true, generateRoads)
	if err != nil || l.files.messages == "" {
		return err
	}
	l.messages, err = readDataset(ctx, l.files.messages, graphfile.Options{Columns: []string{"from", "to", "time"}})
	return err
}

// prepareGraph reads the user's file, or generates a graph if path is empty, and saves it for loading.
func (l *lab) prepareGraph(ctx context.Context, path string, undirected bool, generate func(scale int) *dataset) (*dataset, error) {
	if path == "" {
		d := generate(l.rmatScale)
		return d, d.save(l.dir)
	}
	d, err := readDataset(ctx, path, graphfile.Options{Undirected: undirected})
	if err != nil {
		return nil, err
	}
	return d, d.save(l.dir)
}

func machine() string {
	description := fmt.Sprintf("%s/%s, %d cores", runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	info, _ := os.ReadFile("/proc/cpuinfo") // only Linux has it
	if model := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); model != nil {
		description += ", " + string(model[1])
	}
	return description
}

func (l *lab) close() { _ = os.RemoveAll(l.dir) } // the system clears what is left

// runStudies runs the named studies l.runs times, each time on new clusters. It finishes
// all of them before it repeats any, so that a noisy few minutes spoil only one run of each.
func (l *lab) runStudies(ctx context.Context, names []string) error {
	for run := 1; run <= l.runs; run++ {
		l.report = new(report.Report)
		l.reports = append(l.reports, l.report)
		for _, s := range studies {
			if !slices.Contains(names, s.name) {
				continue
			}
			progress("the %s study, run %d of %d", s.name, run, l.runs)
			if err := s.run(l, ctx); err != nil {
				return fmt.Errorf("the %s study: %w", s.name, err)
			}
		}
	}
	return nil
}

// publish prints and saves the median and the range of every figure.
func (l *lab) publish() error {
	results := report.Report{
		Setting: map[string]string{
			"machine": machine(), "go": runtime.Version(), "span": l.span.String(),
			"graph": l.graph.describe(), "social": l.social.describe(), "road": l.road.describe(),
		},
		Tables: report.Combine(l.reports),
	}
	fmt.Printf("%s\n%s\n\n", results.Setting["machine"], results.Setting["graph"])
	for _, t := range results.Tables {
		fmt.Println(t.Markdown())
	}
	if err := results.Save(l.out); err != nil {
		return err
	}
	progress("results.json, results.md and the plots are in %s", l.out)
	return nil
}
