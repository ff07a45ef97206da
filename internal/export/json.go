package export

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/internal/literal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

type line struct {
	Time         *client.Time   `json:"time,omitempty"`
	Key          string         `json:"key,omitempty"`
	From         string         `json:"from,omitempty"`
	To           string         `json:"to,omitempty"`
	Type         client.Type    `json:"type,omitempty"`
	Delete       bool           `json:"delete,omitempty"`
	Labels       []string       `json:"labels,omitempty"`
	RemoveLabels []string       `json:"removeLabels,omitempty"`
	Properties   map[string]any `json:"properties,omitempty"`
}

func exact(properties client.Props) map[string]any {
	spelled := map[string]any{}
	for name, value := range properties {
		spelled[name] = literal.Exact(value)
	}
	return spelled
}

func vertexLine(v client.Vertex) line {
	return line{Key: keyOf(v.Name), Labels: v.Labels, Properties: exact(v.Props)}
}

func edgeLine(e client.Edge) line {
	return line{From: keyOf(e.From), To: keyOf(e.To), Type: e.Type, Properties: exact(e.Props)}
}

func (l line) write(w *bufio.Writer, at *client.Time) {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	l.Time = at
	_ = encoder.Encode(l)
}

func jsonLines(w *bufio.Writer, g Graph) error { return stateAt(w, g, nil) }

func stateAt(w *bufio.Writer, g Graph, at *client.Time) error {
	if err := forEach(g.Vertices, func(v client.Vertex) { vertexLine(v).write(w, at) }); err != nil {
		return err
	}
	return forEach(g.Edges, func(e client.Edge) { edgeLine(e).write(w, at) })
}

// History writes every change up to a snapshot as JSON Lines, in order of time. If
// the graph has forgotten some, it starts with the oldest state that is left.
func History(ctx context.Context, w *bufio.Writer, g *client.Graph, until *client.Snapshot) error {
	oldest := client.Time(instant.Earliest())
	var err error
	for try := range 5 {
		// A retention by age moves on meanwhile, so each try starts a little later.
		if _, err = g.At(oldest).Stats(ctx); !errors.Is(err, client.ErrTooOld) {
			break
		}
		forgotten, _ := errors.AsType[*client.Error](err)
		oldest = min(forgotten.Time.Add(time.Duration(try)*200*time.Millisecond), until.Time())
	}
	if err == nil {
		err = stateAt(w, Whole(ctx, g.At(oldest)), &oldest)
	}
	if err != nil {
		return err
	}
	return forEach(until.Changes(ctx, oldest), func(m client.Moment) {
		for _, c := range m.Changes {
			changeLine(c).write(w, &m.At)
		}
	})
}

// changeLine has only what changed.
func changeLine(c client.Change) (l line) {
	if c.Edge != nil {
		l = edgeLine(*c.Edge)
	} else {
		l = vertexLine(*c.Vertex)
	}
	if l.Delete = c.Kind == client.Removed; l.Delete {
		return l
	}
	for name, old := range c.OldProps {
		if now, ok := l.Properties[name]; !ok {
			l.Properties[name] = nil
		} else if literal.Format(now) == literal.Format(literal.Exact(old)) {
			delete(l.Properties, name)
		}
	}
	l.RemoveLabels = slices.DeleteFunc(c.OldLabels, func(label string) bool { return slices.Contains(l.Labels, label) })
	return l
}
