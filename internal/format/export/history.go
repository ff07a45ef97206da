package export

import (
	"bufio"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// Keep stops a graph's retention from forgetting the past from a time on, until ctx ends.
// It returns the oldest time that is left. If the cluster cannot promise that just now, Keep
// returns from and no error: the export may still finish before anything that it needs is
// forgotten, and some exports need no quorum.
func Keep(ctx context.Context, s *client.Snapshot, from client.Time) (client.Time, error) {
	kept, err := s.Keep(ctx, from)
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, client.ErrUnavailable) || errors.Is(err, client.ErrOverloaded) {
		return from, nil
	}
	return kept, err
}

// Gaps is where the adds in a history's file are not those of the graph.
type Gaps struct {
	// KeptEdges counts the edges whose adds the graph has forgotten. The file adds them at Oldest.
	KeptEdges int
	Oldest    client.Time
	// UnknownAdds is set if a server was too old to list repeated adds, and to tell adds from updates.
	UnknownAdds bool
}

// History writes every change up to a snapshot as JSON Lines, in order of time. If
// the graph has forgotten some, it starts with the oldest state that is left.
func History(ctx context.Context, w *bufio.Writer, g *client.Graph, until *client.Snapshot) (gaps Gaps, _ error) {
	ctx, release := context.WithCancel(ctx)
	defer release()
	oldest, err := Keep(ctx, until, client.Time(instant.Earliest()))
	if err != nil {
		return gaps, err
	}
	gaps.Oldest, err = firstReadable(ctx, g, min(oldest, until.Time()), until.Time())
	if err != nil {
		return gaps, err
	}
	gaps.KeptEdges, err = stateAt(w, Whole(ctx, g.At(gaps.Oldest)), &gaps.Oldest)
	if err != nil {
		return gaps, err
	}
	err = forEach(until.ChangesWithAdds(ctx, gaps.Oldest), func(m client.Moment) {
		gaps.UnknownAdds = gaps.UnknownAdds || slices.ContainsFunc(m.Changes, hasUnknownAdds)
		writeMoment(w, m)
	})
	return gaps, err
}

func hasUnknownAdds(c client.Change) bool { return c.Edge != nil && c.Adds == nil }

// firstReadable finds the earliest time between at and latest that can be read. If Keep had
// no effect, the graph's horizon moves on meanwhile, so each try leaves a wider margin after it.
func firstReadable(ctx context.Context, g *client.Graph, at, latest client.Time) (_ client.Time, err error) {
	const tries, margin = 5, 200 * time.Millisecond
	for try := range tries {
		_, err = g.At(at).Stats(ctx)
		if !errors.Is(err, client.ErrTooOld) {
			break
		}
		forgotten, _ := errors.AsType[*client.Error](err)
		at = min(forgotten.Time.Add(time.Duration(try)*margin), latest)
	}
	return at, err
}

// writeMoment writes the lines that make the changes of one time.
func writeMoment(w *bufio.Writer, m client.Moment) {
	// The deletion of a vertex usually comes before those of its edges. But it must follow an add of one.
	deletesLast := slices.ContainsFunc(m.Changes, func(c client.Change) bool { return c.Kind == client.Removed && len(c.Adds) > 0 })
	var last []line
	for _, c := range m.Changes {
		switch {
		case c.Edge != nil:
			for _, l := range edgeLines(c) {
				l.write(w, &m.At)
			}
		case c.Kind != client.Removed:
			l := vertexLine(*c.Vertex).since(c.OldProps)
			l.RemoveLabels = slices.DeleteFunc(c.OldLabels, func(label string) bool { return slices.Contains(l.Labels, label) })
			l.write(w, &m.At)
		case deletesLast:
			if len(c.Adds) > 0 {
				line{Key: keyOf(c.Vertex.Name)}.write(w, &m.At)
			}
			last = append(last, line{Key: keyOf(c.Vertex.Name), Delete: true})
		default:
			line{Key: keyOf(c.Vertex.Name), Delete: true}.write(w, &m.At)
		}
	}
	for _, l := range last {
		l.write(w, &m.At)
	}
}

// edgeLines returns a line for each of a change's adds, and then an update or a delete if the edge needs one.
// So a copy has the same hops as the original, and no others.
func edgeLines(c client.Change) (lines []line) {
	adds := c.Adds
	if adds == nil && c.Kind != client.Removed { // the server does not tell adds from updates
		adds = []client.Props{c.Edge.Props}
	}
	current := c.OldProps
	for _, state := range adds {
		added := *c.Edge
		added.Props = state
		lines = append(lines, edgeLine(added).since(current))
		current = state
	}
	end := edgeLine(*c.Edge)
	if c.Kind == client.Removed {
		end.Delete = true
		return append(lines, end)
	}
	end = end.since(current)
	end.Update = true
	if len(end.Properties) > 0 {
		lines = append(lines, end)
	}
	return lines
}

// since turns a line that has all of an element's properties into one that has only what differs from the old ones.
func (l line) since(old client.Props) line {
	for name, value := range old {
		if now, ok := l.Properties[name]; !ok {
			l.Properties[name] = nil
		} else if literal.Format(now) == literal.Format(literal.Exact(value)) {
			delete(l.Properties, name)
		}
	}
	return l
}
