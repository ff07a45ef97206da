package shard

import (
	"errors"

	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// admit decides a command's time, and queues it for the log.
func (r *reign) admit(command *shardrpc.Command) *proposal {
	switch c := command.GetKind().(type) {
	case *shardrpc.Command_Write:
		return r.through(c.Write.GetGraph(), command, func(g *gate) *proposal { return g.admitWrite(command, c.Write) })
	case *shardrpc.Command_Bind:
		return r.through(c.Bind.GetGraph(), command, func(g *gate) *proposal { return g.admitBind(command, c.Bind) })
	case *shardrpc.Command_Drop, *shardrpc.Command_Catalog:
		return r.propose(command)
	}
	return answered(outcome(shardrpc.Outcome_OUTCOME_MALFORMED), nil)
}

func (r *reign) through(ref *shardrpc.GraphRef, command *shardrpc.Command, admit func(*gate) *proposal) *proposal {
	g, err := r.gate(ref)
	if errors.Is(err, errDropped) {
		return r.propose(command) // which may find that it was applied before the drop
	} else if err != nil {
		return answered(nil, err)
	}
	return admit(g)
}

// admitBind gives a claim the seal as its floor. A read that missed the key may
// have raised the seal, and the vertex's home, which may be another shard, must
// not let it be born in a past where it was found absent.
func (g *gate) admitBind(command *shardrpc.Command, b *shardrpc.Bind) *proposal {
	known, complete := g.part.findIDs(b.GetUuids())
	if b.GetClaim() {
		known, complete = g.part.findKeys(b.GetKeys())
	}
	if complete {
		return answered(&shardrpc.Result{Bindings: known}, nil)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if b.GetClaim() {
		b.Floors = []int64{int64(g.seal)}
	}
	return g.log(instant.Min, command)
}

func (g *gate) admitWrite(command *shardrpc.Command, w *shardrpc.Write) *proposal {
	if !g.part.validWrite(w) {
		// A deposed leader may merely lack the handles, and only the log can tell.
		w.RefusedFloor = new(int64(instant.Max))
		return g.reign.propose(command)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	t := instant.Time(w.GetTime())
	if w.GetTiming() == shardrpc.Timing_TIMING_STAMPED {
		var ok bool
		if t, ok = g.place(t, g.birthFloor(w)); !ok {
			return answered(outcomeAt(shardrpc.Outcome_OUTCOME_RESTAMP, t), nil)
		}
		w.Time = int64(t)
	} else if floor := g.floor(w); t <= floor {
		w.RefusedFloor = new(int64(floor))
		return g.reign.propose(command)
	}
	g.high = max(g.high, t)
	if skipsRepeats(w) {
		g.raiseSeal(t)
	}
	for _, op := range w.GetOps() {
		if op.GetMustExist() {
			g.raiseMark(handle.Handle(op.GetVertex()), t)
		}
	}
	return g.log(t, command)
}

// place puts a stamped write after everything read or written here. It moves it
// only within a microsecond that the clock has issued, so that every later stamp
// is above it. Bounds run ahead of the clock, so it is never moved past one.
// If it fails, it returns the time that a new stamp must exceed.
func (g *gate) place(t, birthFloor instant.Time) (instant.Time, bool) {
	if bound := max(g.inherited, birthFloor); t <= bound {
		return bound, false
	}
	if t > g.high {
		return t, true
	}
	if next := g.high + 1; next.Micro() == g.high.Micro() {
		return next, true
	}
	return g.high, false
}

// birthFloor is the greatest floor of the vertices that w may bring about.
func (g *gate) birthFloor(w *shardrpc.Write) instant.Time {
	floor := instant.Min
	g.eachBirth(w, func(h handle.Handle) { floor = max(floor, g.part.store.Floor(h)) })
	return floor
}

func (g *gate) eachBirth(w *shardrpc.Write, visit func(handle.Handle)) {
	unborn := func(vertex uint32) {
		if h := handle.Handle(vertex); g.part.store.Born(h) > instant.Time(w.GetTime()) {
			visit(h)
		}
	}
	for _, vertex := range w.GetBirths().GetVertices() {
		unborn(vertex)
	}
	for _, op := range w.GetOps() {
		if op.To == nil {
			unborn(op.GetVertex())
		}
	}
}

// floor is the time that a write with its own time must exceed.
func (g *gate) floor(w *shardrpc.Write) instant.Time {
	floor := g.birthFloor(w)
	changes := func(h handle.Handle) { floor = max(floor, g.lastRead(h)) }
	g.eachBirth(w, changes)
	for _, op := range w.GetOps() {
		changes(handle.Handle(op.GetVertex()))
	}
	for _, from := range w.GetRows().GetFrom() {
		changes(handle.Handle(from))
	}
	return floor
}
