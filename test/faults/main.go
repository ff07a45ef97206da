// Faults tries to break Yoregraph's promises. It runs workloads on a cluster of real
// processes while it kills, pauses and cuts them off, and then checks the history.
// docs/testing.md says more.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/program"
	"github.com/yoregraph/yoregraph/internal/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func main() {
	testbed.Main()
	os.Exit(program.Main(context.Background(), &cli.Command{
		Name: "faults", Usage: "inject faults into a real cluster, and check its promises",
		Flags: []cli.Flag{
			&cli.DurationFlag{Name: "for", Value: 2 * time.Minute, Usage: "run for at least this long"},
			&cli.Uint64Flag{Name: "seed", Value: uint64(time.Now().Unix()), DefaultText: "the time", Usage: "fixes the faults and the operations, though not their timing"},
			&cli.BoolFlag{Name: "pauses", Usage: "only measure how long writes pause when a leader dies"},
		},
		Action: func(ctx context.Context, c *cli.Command) error {
			dir, err := os.MkdirTemp("", "yoregraph-faults")
			if err != nil {
				return err
			}
			s, err := newSuite(ctx, dir, c.Uint64("seed"), os.Stdout)
			if err == nil && c.Bool("pauses") {
				err = s.measurePauses(ctx)
			} else if err == nil {
				err = s.run(ctx, c.Duration("for"))
			}
			if s.close(); err != nil {
				return fmt.Errorf("%w\nthe seed was %d; the history, logs and data are in %s", err, c.Uint64("seed"), dir)
			}
			return os.RemoveAll(dir)
		},
	}, os.Args))
}

// suite is a cluster under test.
type suite struct {
	dir     string
	seed    uint64
	out     io.Writer
	cluster *testbed.Cluster
	network *testbed.Network
	clients []*client.Client // each prefers another query manager
	faults  map[string]int
}

func newSuite(ctx context.Context, dir string, seed uint64, out io.Writer) (s *suite, err error) {
	s = &suite{dir: dir, seed: seed, out: out, faults: map[string]int{}}
	s.cluster, err = testbed.New(dir, testbed.Shape{Shards: 3, Replicas: 3, QMs: 2, Edit: func(c *config.Config) { c.Storage.SnapshotBytes = 32 << 10 }})
	if err == nil {
		s.network, err = s.cluster.Intercept()
	}
	if err == nil {
		err = s.cluster.Revive(ctx)
	}
	for i := 0; i < 2 && err == nil; i++ {
		var db *client.Client
		if db, err = client.Connect(ctx, s.network.ClientAddresses[i]+","+s.network.ClientAddresses[1-i]); err == nil {
			s.clients = append(s.clients, db)
		}
	}
	return s, err
}

func (s *suite) close() {
	for _, db := range s.clients {
		_ = db.Close()
	}
	if s.network != nil {
		s.network.Close()
	}
	if s.cluster != nil {
		s.cluster.Close()
	}
}

// faultsPerRound keeps each history short enough to check quickly.
const faultsPerRound = 6

func (s *suite) run(ctx context.Context, span time.Duration) error {
	began, outcomes := time.Now(), map[outcome]int{}
	deck := newDeck(rand.New(rand.NewPCG(s.seed, 0)))
	for n := 1; time.Since(began) < span; n++ {
		history, err := s.round(ctx, n, deck.draw(faultsPerRound))
		if ctx.Err() != nil {
			return fmt.Errorf("round %d was interrupted, and half a history cannot be checked", n)
		}
		for _, node := range s.cluster.Nodes() {
			if trouble := troubleIn(node.Log()); trouble != "" {
				err = errors.Join(err, fmt.Errorf("%s failed by itself; its log says:\n%s", node.Name, trouble))
			}
		}
		if violations := check(history); err != nil || len(violations) > 0 {
			encoded, _ := json.MarshalIndent(history, "", " ") // it has nothing that could fail
			return errors.Join(err, errors.Join(violations...), os.WriteFile(filepath.Join(s.dir, "history.json"), encoded, 0o600))
		}
		for _, o := range history {
			outcomes[o.Outcome]++
		}
		_, _ = fmt.Fprintf(s.out, "round %d: %d operations, no violation, at %v\n", n, len(history), time.Since(began).Round(time.Second))
	}
	total := 0
	for _, name := range slices.Sorted(maps.Keys(s.faults)) {
		total += s.faults[name]
		_, _ = fmt.Fprintf(s.out, "%5d  %s\n", s.faults[name], name)
	}
	_, err := fmt.Fprintf(s.out, "seed %d: %d operations succeeded, %d failed and %d are unknown, under %d faults in %v, with no violation\n",
		s.seed, outcomes[succeeded], outcomes[failed], outcomes[unknown], total, time.Since(began).Round(time.Second))
	return err
}
