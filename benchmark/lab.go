package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"regexp"
	"runtime"
	"time"

	"github.com/yoregraph/yoregraph/benchmark/internal/report"
)

// settings are what the user asked for.
type settings struct {
	rmatScale int
	span      time.Duration // of each measurement of throughput
	starts    int           // how many BFSs of a whole graph make a median
	files     struct{ main, social, road string }
	peers     []string
	python    string
	out       string
	pprof     bool
}

// lab is what the studies share.
type lab struct {
	settings
	report              report.Report
	dir                 string // for files and clusters
	graph, social, road *dataset
}

func newLab(ctx context.Context, s settings) (_ *lab, err error) {
	l := &lab{settings: s}
	if err := os.MkdirAll(s.out, 0o750); err != nil {
		return nil, fmt.Errorf("cannot make the folder for the results: %w; name another with -out", err)
	}
	if l.dir, err = os.MkdirTemp("", "yoregraph-benchmark"); err != nil {
		return nil, err
	}
	if err := l.prepareGraphs(ctx); err != nil {
		l.close()
		return nil, err
	}
	l.report.Setting = map[string]string{
		"machine": machine(), "go": runtime.Version(), "span": s.span.String(),
		"graph": l.graph.describe(), "social": l.social.describe(), "road": l.road.describe(),
	}
	return l, nil
}

func (l *lab) prepareGraphs(ctx context.Context) (err error) {
	for _, g := range []struct {
		into       **dataset
		path       string
		undirected bool
		generate   func(scale int) *dataset
	}{
		{&l.graph, l.files.main, false, func(scale int) *dataset { return generateRMAT(scale, 16) }},
		{&l.social, l.files.social, true, generateSocial},
		{&l.road, l.files.road, true, generateRoads},
	} {
		if g.path == "" {
			*g.into = g.generate(l.rmatScale)
		} else if *g.into, err = readDataset(ctx, g.path, g.undirected); err != nil {
			return err
		}
		if err := (*g.into).save(l.dir); err != nil {
			return err
		}
	}
	return nil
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

func (l *lab) publish() error {
	fmt.Printf("%s\n%s\n\n", l.report.Setting["machine"], l.report.Setting["graph"])
	for _, t := range l.report.Tables {
		fmt.Println(t.Markdown())
	}
	err := l.report.Save(l.out)
	if err == nil {
		progress("results.json, results.md and the plots are in %s", l.out)
	}
	return err
}

// fullScale is the default size of R-MAT.
const fullScale = 18

// goal is the range that a ratio should be in.
type goal struct{ least, most float64 }

func atMost(x float64) goal  { return goal{0, x} }
func atLeast(x float64) goal { return goal{x, math.Inf(1)} }

// target records a ratio beside its goal. It is NaN if its yardstick was not measured.
func (l *lab) target(work string, ratio float64, g goal) {
	wanted, verdict := fmt.Sprintf("≤ %g", g.most), "met"
	if g.least > 0 {
		wanted = fmt.Sprintf("≥ %g", g.least)
	}
	if math.IsNaN(ratio) {
		verdict = "not measured"
	} else if ratio < g.least || ratio > g.most {
		verdict = "missed"
	}
	if l.files.main != "" || l.rmatScale != fullScale {
		verdict = "" // fixed costs swamp the ratios of a small graph
	}
	l.report.Table("targets", fmt.Sprintf("Targets, which are set for R-MAT %d", fullScale), "Work", "Measured", "Target", "Verdict").Add(work, ratio, wanted, verdict)
}
