package mvcc

import (
	"iter"
	"math"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// link is an entry of the reverse index. It says that a source on this shard has, or had, an edge
// to a target on any shard. A pair has one link, however many edges it has. The link describes the
// first of them: its type, and the interval in which it is sure to exist.
type link struct {
	since          instant.Time // the start of the interval
	target, source handle.Handle
	edgeType       typeCode
}

// wholeLink is a link with the end of its interval, which most links lack.
type wholeLink struct {
	link
	until instant.Time
}

// typeCode is an edge type in two bytes. The few types that do not fit are unknownType.
type typeCode uint16

const unknownType typeCode = math.MaxUint16

func codeOfType(edgeType nameID) typeCode { return typeCode(min(edgeType, nameID(unknownType))) }

// incoming is the reverse index of one block of 64 targets.
//
// A link that covers a read's time and type proves that the pair has an edge for that read. As a rule, a
// link that does not proves the opposite, and the index answers by itself. An edge that comes back after
// a delete breaks that rule, and so does a second edge that the link does not cover. Such an edge marks
// its target. For a marked target, a reader then looks in the source's adjacency list wherever a link
// has not answered yes. Those lists are authoritative, so the two directions cannot disagree.
//
// A list for each target would cost more in headers than in sources, and a cache miss
// for each in a bottom-up step. So a block's links are packed in runs, and a write
// appends to a short tail that is merged in once it has grown.
//
// A published incoming never changes, apart from the ends in its runs. Those only ever fall.
type incoming struct {
	// The first run holds links that all have one time, as a load's do, and so it needs no column
	// of times. The second holds the rest.
	runs        [2]*run
	tail        []wholeLink
	recheck     uint64       // a bit for each target that may have an edge outside its link's interval
	recheckFrom instant.Time // no target has such an edge at an earlier time
	mixed       uint64       // a bit for each target that may have an edge of another type than its link's
}

// links yields the links to one target. The receiver may be nil.
func (in *incoming) links(target handle.Handle) iter.Seq[wholeLink] {
	return func(yield func(wholeLink) bool) {
		if in == nil {
			return
		}
		for _, r := range in.runs {
			for i, end := r.span(target); i < end; i++ {
				if !yield(wholeLink{link{r.since(i), target, r.sources[i], r.typeOf(i)}, r.until(i)}) {
					return
				}
			}
		}
		for _, l := range in.tail {
			if l.target == target && !yield(l) {
				return
			}
		}
	}
}

// recheckAt returns a bit for each target that may have an edge at t outside its link's interval.
func (in *incoming) recheckAt(t instant.Time) uint64 {
	if in == nil || t < in.recheckFrom {
		return 0
	}
	return in.recheck
}

// add inserts links into a copy that is not yet published.
func (in *incoming) add(links []link) {
	// A tail of about the square root of the block's size balances what a reader scans
	// against what a merge copies.
	maxTail := 16 + 2*int(math.Sqrt(float64(in.runs[0].size()+in.runs[1].size())))
	if len(in.tail)+len(links) <= maxTail {
		in.tail = reserve(in.tail, len(links))
		for _, l := range links {
			in.tail = append(in.tail, wholeLink{l, instant.Max})
		}
		return
	}
	var ended []link // as incoming.end takes them
	if len(in.tail) > 0 {
		all := make([]link, 0, len(in.tail)+len(links))
		for _, l := range in.tail {
			all = append(all, l.link)
			ended = appendEnded(ended, l)
		}
		links = append(all, links...)
		in.tail = nil
	}

	// Find the time of the first run. A new one takes the earliest, since a graph's load comes first.
	shared := instant.Max
	if in.runs[0] != nil {
		shared = in.runs[0].newest
	} else {
		for _, l := range links {
			shared = min(shared, l.since)
		}
	}
	hasShared := func(l link) bool { return l.since == shared }
	hasOther := func(l link) bool { return l.since != shared }
	switch {
	case !slices.ContainsFunc(links, hasOther):
		in.runs[0] = in.runs[0].with(links)
	case !slices.ContainsFunc(links, hasShared):
		in.runs[1] = in.runs[1].with(links)
	default:
		in.runs[0] = in.runs[0].with(slices.DeleteFunc(slices.Clone(links), hasOther))
		in.runs[1] = in.runs[1].with(slices.DeleteFunc(links, hasShared))
	}
	in.end(ended)
}

// appendEnded appends a link's end, if it has one, in the form that incoming.end takes.
func appendEnded(ended []link, l wholeLink) []link {
	if l.until == instant.Max {
		return ended
	}
	return append(ended, link{since: l.until, target: l.target, source: l.source})
}

// end lowers the ends of some pairs' links, in a copy that is not yet published. Each pair comes as a link
// whose time is that since which the pair may have no edge.
func (in *incoming) end(ended []link) {
	ownsTail := false
	for _, pair := range ended {
		for n, r := range in.runs {
			if i, found := r.find(pair.source, pair.target); found && pair.since < r.until(i) {
				in.runs[n] = r.withEnds()
				in.runs[n].ends[i].store(pair.since)
			}
		}
		i := slices.IndexFunc(in.tail, func(l wholeLink) bool { return l.source == pair.source && l.target == pair.target })
		if i < 0 {
			continue
		}
		if !ownsTail {
			in.tail = slices.Clone(in.tail)
			ownsTail = true
		}
		in.tail[i].until = min(in.tail[i].until, pair.since)
	}
}

func (g *Graph) incoming(target handle.Handle) *incoming { return g.in.load(target.Word()) }

// editIncoming publishes a changed copy of a target's block.
func (g *Graph) editIncoming(target handle.Handle, change func(*incoming)) {
	next := &incoming{recheckFrom: instant.Max}
	if current := g.incoming(target); current != nil {
		*next = *current
	}
	change(next)
	g.in.ensure(target.Word()).Store(next)
}

// addLink enters a link in the reverse index, or leaves it for the end of a Bulk.
func (g *Graph) addLink(l link) {
	if g.bulk {
		g.pendingLinks = append(g.pendingLinks, l)
		return
	}
	g.editIncoming(l.target, func(in *incoming) { in.add([]link{l}) })
}

// endLink lowers the end of a pair's link to t, or leaves that for the end of a Bulk.
func (g *Graph) endLink(source, target handle.Handle, t instant.Time) {
	pair := link{since: t, target: target, source: source}
	if g.bulk {
		g.pendingEnds = append(g.pendingEnds, pair)
		return
	}
	g.editIncoming(target, func(in *incoming) { in.end([]link{pair}) })
}

// markForRecheck notes that from t on, a target may have an edge outside the interval of its link.
func (g *Graph) markForRecheck(target handle.Handle, t instant.Time) {
	if g.incoming(target).recheckAt(t)&target.Bit() != 0 {
		return
	}
	g.editIncoming(target, func(in *incoming) {
		in.recheck |= target.Bit()
		in.recheckFrom = min(in.recheckFrom, t)
	})
}

// markMixed notes that a target may have an edge whose type is not that of its link.
func (g *Graph) markMixed(target handle.Handle) {
	if in := g.incoming(target); in == nil || in.mixed&target.Bit() == 0 {
		g.editIncoming(target, func(in *incoming) { in.mixed |= target.Bit() })
	}
}

// sources lists the vertices of this shard that have, or had, an edge to target.
func (g *Graph) sources(target handle.Handle) (sources []handle.Handle) {
	for l := range g.incoming(target).links(target) {
		sources = append(sources, l.source)
	}
	return sources
}

// unlink removes the links of pairs whose edges have left their adjacency lists. It rebuilds
// each block that loses a link.
func (g *Graph) unlink(pairs []link) {
	gone := make(map[link]bool, len(pairs))
	for _, pair := range pairs {
		gone[pair] = true
	}
	for some := range byBlock(pairs) {
		g.editIncoming(some[0].target, func(in *incoming) {
			var kept, ended []link
			var touched uint64 // the targets that lose a link
			var linked uint64  // the targets that keep one
			for _, pair := range some {
				touched |= pair.target.Bit()
			}
			for offset := range handle.Handle(handle.Block) {
				target := some[0].target&^(handle.Block-1) + offset
				for l := range in.links(target) {
					if touched&target.Bit() == 0 || !gone[link{target: target, source: l.source}] {
						kept = append(kept, l.link)
						ended = appendEnded(ended, l)
						linked |= target.Bit()
					}
				}
			}
			*in = incoming{recheck: in.recheck & linked, recheckFrom: in.recheckFrom, mixed: in.mixed & linked}
			in.add(kept)
			in.end(ended)
		})
	}
}
