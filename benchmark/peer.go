package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/yoregraph/yoregraph/benchmark/internal/report"
)

var (
	peerNames  = []string{"kuzu", "ladybug", "falkordb", "neug", "raphtory"}
	peerTitles = map[string]string{
		"kuzu": "Kuzu", "ladybug": "Ladybug", "falkordb": "FalkorDB", "neug": "NeuG", "raphtory": "Raphtory",
	}
)

// peer is another database, behind a driver in Python that times it. What a peer
// cannot do, or answers wrongly, becomes a note and leaves its figure out.
type peer struct {
	title          string
	version, query string // as the driver gives them
	requests       io.WriteCloser
	answers        *bufio.Reader
	table          *report.Table
	budget         time.Duration // how long it may spend on one kind of query
	loadTime       time.Duration
}

type peerAnswer struct {
	Error, Version, Query string
	Seconds               float64
	Count                 int
	DepthSum              int `json:"depth_sum"`
	ArrivalSum            int `json:"arrival_sum"`
}

var errPeerEnded = errors.New("its process ended")

func (p *peer) ask(request map[string]any) (answer peerAnswer, _ error) {
	if json.NewEncoder(p.requests).Encode(request) != nil {
		return answer, errPeerEnded
	}
	line, err := p.answers.ReadBytes('\n')
	if err != nil {
		return answer, errPeerEnded
	}
	if err := json.Unmarshal(line, &answer); err != nil {
		return answer, err
	}
	if answer.Error != "" {
		return answer, errors.New(answer.Error)
	}
	return answer, nil
}

// withPeer loads the main graph into a peer and, if that works, runs work.
func (l *lab) withPeer(ctx context.Context, name string, table *report.Table, work func(*peer) error) error {
	return l.withPeerOn(ctx, name, table, l.graph.vertices(), l.graph.history(), func(p *peer) error {
		table.Notef("%s %s: %s", p.title, p.version, p.query)
		return work(p)
	})
}

// withPeerOn is withPeer for any graph, whose edges are in order of time.
func (l *lab) withPeerOn(
	ctx context.Context, name string, table *report.Table, vertices []uint32, edges []edge, work func(*peer) error,
) error {
	progress("asking %s", peerTitles[name])
	dir, err := os.MkdirTemp(l.dir, name)
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }() // lab.close removes what is left
	load, err := peerFiles(dir, vertices, edges)
	if err != nil {
		return err
	}
	p := &peer{title: peerTitles[name], table: table, budget: 6 * l.span}
	leaveOut := func(err error) error {
		table.Notef("%s would not run: %v", p.title, err)
		return ctx.Err()
	}
	stop, err := l.startPeer(ctx, p, name, dir)
	if err != nil {
		return leaveOut(err)
	}
	defer stop()
	loaded, err := p.ask(load)
	if err != nil {
		return leaveOut(err)
	}
	p.loadTime = time.Duration(loaded.Seconds * float64(time.Second))
	p.version, p.query = loaded.Version, loaded.Query
	return work(p)
}

func (l *lab) startPeer(ctx context.Context, p *peer, name, dir string) (stop func(), _ error) {
	python, err := l.interpreter(ctx)
	if err != nil {
		return nil, err
	}
	if err := os.CopyFS(dir, peerDrivers); err != nil {
		return nil, err
	}
	driver := exec.CommandContext(ctx, python, filepath.Join(dir, "peers", "peer.py"), name)
	out, err := driver.StdoutPipe()
	if err != nil {
		return nil, err
	}
	p.answers = bufio.NewReader(out)
	p.requests, err = driver.StdinPipe()
	if err != nil {
		return nil, err
	}
	// The driver is ended by closing its input, not by a kill, so that it can stop any server that it has started.
	driver.Cancel = p.requests.Close
	driver.WaitDelay = 10 * time.Second
	stop = func() {
		_ = errors.Join(p.requests.Close(), driver.Wait()) // a failure cannot affect what has been measured
	}
	return stop, driver.Start()
}

// peerFiles writes a graph as peers load it fastest: with integer IDs, and the vertices
// listed. It returns the request to load them.
func peerFiles(dir string, vertices []uint32, edges []edge) (map[string]any, error) {
	verticesPath, verticesErr := writeLines(dir, len(vertices), func(line []byte, i int) []byte {
		return strconv.AppendUint(line, uint64(vertices[i]), 10)
	})
	edgesPath, edgesErr := writeLines(dir, len(edges), func(line []byte, i int) []byte { return edges[i].appendTo(line, ',') })
	timedPath, timedErr := writeLines(dir, len(edges), func(line []byte, i int) []byte {
		return strconv.AppendInt(append(edges[i].appendTo(line, ','), ','), int64(i), 10)
	})
	data := filepath.Join(dir, "data")
	return map[string]any{"op": "load", "vertices": verticesPath, "edges": edgesPath, "timed": timedPath, "dir": data},
		errors.Join(verticesErr, edgesErr, timedErr, os.Mkdir(data, 0o750))
}

// timeAll asks one query to warm the peer. It then times all of them, or as many as fit in the peer's budget.
func (p *peer) timeAll(ctx context.Context, work string, queries []query, ask func(query) (peerAnswer, error)) (samples, error) {
	var times samples
	over := after(p.budget)
	for i, q := range append(queries[:1:1], queries...) {
		if over() && len(times) >= 3 {
			p.table.Notef("%s, %s: the median is of the first %d starts, since the rest would take too long",
				p.title, work, len(times))
			break
		}
		answer, err := ask(q)
		if err == nil {
			err = q.check(answer.Count)
		}
		if err != nil {
			p.table.Notef("%s, %s: %v", p.title, work, err)
			return nil, ctx.Err()
		}
		if i > 0 {
			times = append(times, answer.Seconds*1000)
		}
	}
	return times, nil
}

func (p *peer) timeCounts(ctx context.Context, work string, queries []query, at *int) (samples, error) {
	return p.timeAll(ctx, work, queries, func(q query) (peerAnswer, error) {
		request := map[string]any{"op": "count", "start": q.start, "radius": q.radius}
		if at != nil {
			request["at"] = *at
		}
		return p.ask(request)
	})
}

func (p *peer) timeListings(ctx context.Context, g *csr, queries []query) (samples, error) {
	return p.timeAll(ctx, "keys and depths", queries, func(q query) (peerAnswer, error) {
		want := 0
		for depth, level := range g.bfs(q.start, unbounded) {
			want += depth * len(level)
		}
		answer, err := p.ask(map[string]any{"op": "depths", "start": q.start})
		if err != nil {
			return answer, err
		}
		if answer.DepthSum != want {
			return answer, fmt.Errorf("the depths from vertex %d add up to %d, not %d", q.start, answer.DepthSum, want)
		}
		return answer, nil
	})
}

func (l *lab) scorePeer(ctx context.Context, name string, w workload, table *report.Table) (x scores, _ error) {
	err := l.withPeer(ctx, name, table, func(p *peer) (err error) {
		x.load = p.loadTime
		x.oneHop, err = p.timeCounts(ctx, "one hop", w.oneHop, nil)
		if err != nil {
			return err
		}
		x.twoHops, err = p.timeCounts(ctx, "two hops", w.twoHops, nil)
		if err != nil {
			return err
		}
		x.whole, err = p.timeCounts(ctx, "unbounded count", w.whole, nil)
		if err != nil {
			return err
		}
		x.listing, err = p.timeListings(ctx, l.graph.csr, w.whole)
		return err
	})
	return x, err
}
