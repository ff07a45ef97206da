package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// newestEvent is the time of the one vertex in the graph "backfilled" that is no backfill.
const newestEvent = 1000

// restoresPerRound bounds the audit's work. The backups are taken evenly from the round's.
const restoresPerRound = 8

// backup is a file that holds every graph of a round.
type backup struct {
	began time.Duration
	file  []byte
}

// backfill creates an edge and both of its ends, which are named after each other, before the time that a backup holds.
func (w *worker) backfill(ctx context.Context) {
	w.record("backfill", func(o *operation) (err error) {
		n := int(w.counter.Add(1))
		from, to := key("a", n), key("b", n)
		o.Key = fmt.Sprint(from, ">", to)
		o.At, err = w.graph(w.id, "backfilled").AddEdge(ctx, from, to, client.OwnTime(newestEvent/2), client.Backfill())
		return err
	})
}

func (w *worker) backUp(ctx context.Context) {
	var file bytes.Buffer
	o := w.record("back up", func(*operation) error {
		_, err := w.clients[w.random.IntN(2)].Backup(ctx, &file, "")
		return err
	})
	if o.Outcome == succeeded {
		w.backups = append(w.backups, backup{o.Start, file.Bytes()})
	}
	_ = wire.Sleep(ctx, 700*time.Millisecond) // the pace of the workload
}

// restoreBackups adds to the history what some of the backups hold. The round's graphs must have been dropped.
func (r *round) restoreBackups(ctx context.Context) error {
	restore := func(b backup, graph, kind string, q question) error {
		g := r.graph(0, graph)
		o := r.record(kind, func(o *operation) error {
			o.Start = b.began
			if _, err := r.clients[0].Restore(ctx, bytes.NewReader(b.file), int64(len(b.file)), g.Name()); err != nil {
				return err
			}
			now, err := g.Now(ctx)
			if err != nil {
				return err
			}
			return errors.Join(q(ctx, now, o), r.clients[0].DropGraph(ctx, g.Name()))
		})
		if o.Outcome != succeeded {
			return fmt.Errorf("the backup of %s from %v cannot be restored and read: %s", graph, b.began, o.Error)
		}
		return nil
	}
	step := 1 + len(r.backups)/restoresPerRound
	for i := len(r.backups) - 1; i >= 0; i -= step {
		if err := restore(r.backups[i], "bank", "restored bank", numbers(accounts)); err != nil {
			return err
		}
		if err := restore(r.backups[i], "payments", "restored payments", listPayments); err != nil {
			return err
		}
		if err := restore(r.backups[i], "backfilled", "restored backfills", structure); err != nil {
			return err
		}
	}
	return nil
}

// backupsAreSound requires that a backup has each backfill whole or not at all, and has those that
// were acknowledged before it began. The bank's total must hold in it too.
func backupsAreSound(h byKind) string {
	violation := each("restored bank", func(o *operation) bool { return sum(o.Values) == 0 })(h)
	for _, o := range h.ok("restored backfills") {
		if flaw := flawIn(o, h.ok("backfill")); flaw != "" {
			violation = cmp.Or(violation, fmt.Sprintf("in the backup from %v, %s", o.Start, flaw))
		}
	}
	return violation
}

func flawIn(restored *operation, backfills []*operation) string {
	vertices := restored.Sets[0]
	out := restored.Sets[1]
	in := restored.Sets[2]
	ends := []string{"newest"}
	for _, edge := range out {
		from, to, _ := strings.Cut(edge, ">")
		if !strings.HasPrefix(from, "a") || to != "b"+from[1:] {
			return "nobody added the edge " + edge
		}
		ends = append(ends, from, to)
	}
	for _, o := range backfills {
		if _, found := slices.BinarySearch(out, o.Key); !found && o.End < restored.Start {
			return "the acknowledged edge " + o.Key + " is missing"
		}
	}
	switch {
	case !slices.Equal(out, in):
		return fmt.Sprintf("%d edges go out, and they are not the %d that come in", len(out), len(in))
	case !slices.Equal(slices.Sorted(slices.Values(ends)), slices.Sorted(slices.Values(vertices))):
		return fmt.Sprintf("the %d vertices are not the ends of the %d edges", len(vertices)-1, len(out))
	}
	return ""
}
