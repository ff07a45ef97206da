package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/yoregraph/yoregraph/pkg/client"
)

// payers is the number of vertices in the graph "payments" that pay. Each pays only the vertex after it,
// so all its edges are parallel. An edge has a number that no other has, as its key and as its property.
const payers = 3

func paymentOf(n int64) (from, to client.Key, edgeKey client.EdgeKey) {
	payer := int(n % payers)
	return key("v", payer), key("v", payer+1), client.EdgeKey(strconv.FormatInt(n, 10))
}

// pay adds one parallel edge, or several in a transaction, or deletes one that this worker has added, or counts them.
func (w *worker) pay(ctx context.Context) {
	g := w.graph(w.id, "payments")
	var made *operation
	switch choice := w.random.IntN(5); {
	case choice == 0:
		w.ask(ctx, "payments", countPayments)
		return
	case choice == 1 && len(w.paid) > 0:
		n := w.paid[0]
		w.paid = w.paid[1:]
		w.record("refund", func(o *operation) (err error) {
			from, to, edgeKey := paymentOf(n)
			o.Values = []int64{n}
			o.At, err = g.DeleteEdge(ctx, from, to, edgeKey)
			return err
		})
		return
	case choice == 2:
		made = w.record("pay", func(o *operation) (err error) {
			var batch client.Batch
			for range payers + 1 { // so at least two of them are parallel
				n := w.counter.Add(1)
				from, to, edgeKey := paymentOf(n)
				batch.AddEdge(from, to, edgeKey, client.Props{"n": n})
				o.Values = append(o.Values, n)
			}
			o.At, err = g.Apply(ctx, &batch)
			return err
		})
	default:
		made = w.record("pay", func(o *operation) (err error) {
			n := w.counter.Add(1)
			from, to, edgeKey := paymentOf(n)
			o.Values = []int64{n}
			o.At, err = g.AddEdge(ctx, from, to, edgeKey, client.Props{"n": n})
			return err
		})
	}
	if made.Outcome == succeeded {
		w.paid = append(w.paid, made.Values[0])
	}
}

// countPayments gives the number of edges that go out of the vertices, and the number that come in.
func countPayments(ctx context.Context, s *client.Snapshot, o *operation) error {
	var all []client.Key
	for v := range payers + 1 {
		all = append(all, key("v", v))
	}
	for _, direction := range []client.Direction{client.Out, client.In} {
		degree, err := s.Degree(ctx, client.List(all...), direction)
		if err != nil {
			return err
		}
		o.Values = append(o.Values, int64(degree.Count))
	}
	return nil
}

// listPayments gives the number of each edge. It gives -1 for one whose ends or key are not those of its number.
func listPayments(ctx context.Context, s *client.Snapshot, o *operation) error {
	edges, err := client.Collect(s.Edges(ctx))
	o.At = s.Time()
	for _, e := range edges {
		n, _ := e.Props["n"].(int64)
		if from, to, edgeKey := paymentOf(n); e.From.Key != from || e.To.Key != to || e.Key != edgeKey {
			n = -1
		}
		o.Values = append(o.Values, n)
	}
	return err
}

// ledger returns the payments that must exist for a reader, and those that may. isBefore and isAfter say
// whether an acknowledged write is known to be before the read, or after it.
func ledger(h byKind, isBefore, isAfter func(*operation) bool) (must, may map[int64]bool) {
	must, may = map[int64]bool{}, map[int64]bool{}
	for _, o := range slices.Concat(h["pay"], h["refund"]) { // a refund follows its payment
		if o.Outcome == failed || o.Outcome == succeeded && isAfter(o) {
			continue
		}
		certain := o.Outcome == succeeded && isBefore(o)
		for _, n := range o.Values {
			if o.Kind == "pay" {
				may[n] = true
			} else if certain {
				delete(may, n)
			}
			if o.Kind == "pay" && certain {
				must[n] = true
			} else {
				delete(must, n)
			}
		}
	}
	return must, may
}

func ledgerAt(h byKind, at client.Time) (must, may map[int64]bool) {
	return ledger(h, func(o *operation) bool { return o.At <= at }, func(o *operation) bool { return o.At > at })
}

// paymentsAreKept requires that no parallel edge is lost, merged with another, made twice or deleted in the
// place of another: in the counts during the faults, in the healed cluster, and in the backups.
func paymentsAreKept(h byKind) string {
	if len(h.ok("pay")) == 0 || len(h.ok("final payments")) == 0 {
		return nothingToCheck
	}
	for _, o := range h.ok("read payments") {
		must, may := ledgerAt(h, o.At)
		if out, in := int(o.Values[0]), int(o.Values[1]); out != in || out < len(must) || out > len(may) {
			return fmt.Sprintf("at %s, %d edges go out and %d come in, and there must be from %d to %d", o.At, out, in, len(must), len(may))
		}
	}
	for _, list := range slices.Concat(h.ok("final payments"), h.ok("restored payments")) {
		must, may := ledgerAt(h, list.At)
		if list.Kind == "restored payments" { // its start is that of the backup
			must, may = ledger(h, func(o *operation) bool { return o.End < list.Start }, func(*operation) bool { return false })
		}
		for _, n := range list.Values {
			if !may[n] {
				return fmt.Sprintf("the %s have %d, which is merged, repeated, deleted or never made", list.Kind, n)
			}
			delete(may, n)
			delete(must, n)
		}
		if len(must) > 0 {
			return fmt.Sprintf("the %s lack %d that were acknowledged", list.Kind, len(must))
		}
	}
	return ""
}
