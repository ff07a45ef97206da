package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/yoregraph/yoregraph/internal/testbed"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// fault is one way to hurt one kind of target.
type fault struct {
	harm, target string
	seed         uint64
}

// deck deals every fault once before it deals any again.
type deck struct {
	random *rand.Rand
	left   []fault
}

func newDeck(random *rand.Rand) *deck { return &deck{random: random} }

func allFaults() (all []fault) {
	add := func(harms []string, targets ...string) {
		for _, harm := range harms {
			for _, target := range targets {
				all = append(all, fault{harm: harm, target: target})
			}
		}
	}
	add([]string{"kill", "pause"}, "a leader", "a follower", "the clock's leader", "a query manager", "everything")
	add([]string{"isolate", "deafen", "mute"}, "a leader", "the clock's leader")
	add([]string{"lose the replies of", "move the clock of"}, "a leader", "the clock's leader", "a query manager")
	add([]string{"wipe"}, "a leader")
	add([]string{"crash at snapshot", "crash at compact", "crash at compacted", "crash at collect", "crash at prepare", "crash at decide", "crash at resolve"}, "the leaders")
	add([]string{"crash at commit: one prepared", "crash at commit: prepared", "crash at commit: decided", "crash at commit: one resolved"}, "the query managers")
	return all
}

func (d *deck) draw(n int) (hand []fault) {
	for range n {
		if len(d.left) == 0 {
			d.left = allFaults()
			d.random.Shuffle(len(d.left), func(i, j int) { d.left[i], d.left[j] = d.left[j], d.left[i] })
		}
		hand, d.left = append(hand, fault{d.left[0].harm, d.left[0].target, d.random.Uint64()}), d.left[1:]
	}
	return hand
}

func (s *suite) targets(ctx context.Context, target string, random *rand.Rand) (_ []*testbed.Node, err error) {
	leaders := make([]*testbed.Node, len(s.cluster.Replicas))
	for shard := 0; shard < len(leaders) && err == nil; shard++ {
		leaders[shard], err = s.cluster.Leader(ctx, shard)
	}
	shard := 1 + random.IntN(len(leaders)-1)
	followers := slices.DeleteFunc(slices.Clone(s.cluster.Replicas[shard]), func(n *testbed.Node) bool { return n == leaders[shard] })
	return map[string][]*testbed.Node{
		"a leader": {leaders[shard]}, "a follower": followers[:1], "the clock's leader": leaders[:1], "the leaders": leaders,
		"a query manager": {s.cluster.QMs[random.IntN(2)]}, "the query managers": s.cluster.QMs, "everything": s.cluster.Nodes(),
	}[target], err
}

// inflict does the harm, lets it last, and heals the cluster.
func (s *suite) inflict(ctx context.Context, f fault) error {
	random := rand.New(rand.NewPCG(f.seed, 0))
	targets, err := s.targets(ctx, f.target, random)
	for i := 0; i < len(targets) && err == nil; i++ {
		err = s.harm(ctx, f.harm, targets[i], random)
	}
	name, lasts := f.harm+" "+f.target, time.Duration(300+random.IntN(2500))*time.Millisecond
	if moment, crash := strings.CutPrefix(f.harm, "crash at "); crash && err == nil {
		waiting, cancel := context.WithTimeout(ctx, 8*time.Second)
		dead := func() bool { return slices.ContainsFunc(targets, func(n *testbed.Node) bool { return !n.Running() }) }
		if name, lasts = "crash at "+moment, lasts/4; testbed.Await(waiting, "the crash", dead) != nil {
			name += " (not reached)"
		}
		cancel()
	}
	s.faults[name]++
	// How long a fault lasts is part of the fault, not a wait for anything.
	err = errors.Join(err, wire.Sleep(ctx, lasts))
	s.network.Heal(random.IntN(2) == 0 || f.harm == "lose the replies of")
	for _, n := range targets {
		n.Resume()
		err = errors.Join(err, n.Sabotage(ctx, 0, ""))
	}
	return errors.Join(err, s.cluster.Revive(ctx), wire.Sleep(ctx, 500*time.Millisecond))
}

func (s *suite) harm(ctx context.Context, harm string, n *testbed.Node, random *rand.Rand) error {
	// A partition is only among replicas, so a deposed leader still hears from clients.
	replicas := slices.Concat(s.cluster.Replicas...)
	switch harm {
	case "kill":
		n.Kill()
	case "pause":
		n.Pause()
	case "wipe":
		n.Kill()
		return os.RemoveAll(n.Dir)
	case "isolate", "deafen", "mute":
		for _, other := range replicas {
			if harm != "deafen" {
				s.network.Cut(n, other)
			}
			if harm != "mute" {
				s.network.Cut(other, n)
			}
		}
	case "lose the replies of":
		for _, caller := range []*testbed.Node{nil, s.cluster.QMs[0], s.cluster.QMs[1]} {
			s.network.Cut(n, caller)
		}
	case "move the clock of":
		return n.Sabotage(ctx, []time.Duration{-time.Hour, -3 * time.Second, -200 * time.Millisecond, 200 * time.Millisecond, 20 * time.Second}[random.IntN(5)], "")
	default:
		return n.Sabotage(ctx, 0, strings.TrimPrefix(harm, "crash at "))
	}
	return nil
}

// measurePauses times a write that begins as a leader that it needs dies.
func (s *suite) measurePauses(ctx context.Context) error {
	var batch client.Batch
	for v := range 12 { // on every shard
		batch.AddVertex(key("v", v))
	}
	for shard, name := range []string{"the clock's leader", "another leader"} {
		var pauses []time.Duration
		for range 15 {
			_, warmErr := s.clients[0].Graph("pauses").Apply(ctx, &batch)
			leader, err := s.cluster.Leader(ctx, shard)
			if err = errors.Join(warmErr, err); err != nil {
				return err
			}
			leader.Kill()
			began := time.Now()
			_, err = s.clients[0].Graph("pauses").Apply(ctx, &batch)
			pauses = append(pauses, time.Since(began).Round(time.Millisecond))
			if err = errors.Join(err, s.cluster.Revive(ctx)); err != nil {
				return fmt.Errorf("a write or a restart failed: %w", err)
			}
		}
		slices.Sort(pauses)
		_, _ = fmt.Fprintf(s.out, "when %s dies, writes pause for a median of %v and at most %v\n", name, pauses[len(pauses)/2], pauses[len(pauses)-1])
	}
	return nil
}
