package export

import (
	"bufio"
	"encoding/json"
	"maps"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// line is one line of JSON Lines: a vertex or an edge, or a change to one.
type line struct {
	Time         *client.Time   `json:"time,omitempty"`
	Key          string         `json:"key,omitempty"`
	From         string         `json:"from,omitempty"`
	To           string         `json:"to,omitempty"`
	Type         client.Type    `json:"type,omitempty"`
	EdgeKey      client.EdgeKey `json:":EDGE_KEY,omitempty"`
	Delete       bool           `json:"delete,omitempty"`
	Update       bool           `json:":UPDATE,omitempty"`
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
	return line{From: keyOf(e.From), To: keyOf(e.To), Type: e.Type, EdgeKey: e.Key, Properties: exact(e.Props)}
}

func (l line) write(w *bufio.Writer, at *client.Time) {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	l.Time = at
	for _, piece := range l.split() {
		_ = encoder.Encode(piece) // w keeps any error for its Flush
	}
}

// split returns lines that each fit in one write, and that add up to l when they are
// loaded. An element that has had several writes can be larger than the limit on one.
func (l line) split() []line {
	size := 0
	for name, value := range l.Properties {
		size += len(name) + sizeOf(value)
	}
	for _, label := range slices.Concat(l.Labels, l.RemoveLabels) {
		size += sizeOf(label)
	}
	items := len(l.Properties) + len(l.Labels) + len(l.RemoveLabels)
	if size <= props.MaxBytes/2 || items == 1 {
		return []line{l}
	}
	pieces := make([]line, 0, items)
	bare := line{Time: l.Time, Key: l.Key, From: l.From, To: l.To, Type: l.Type, EdgeKey: l.EdgeKey, Update: l.Update}
	next := func() *line {
		pieces = append(pieces, bare)
		return &pieces[len(pieces)-1]
	}
	for _, name := range slices.Sorted(maps.Keys(l.Properties)) {
		next().Properties = map[string]any{name: l.Properties[name]}
	}
	for _, label := range l.Labels {
		next().Labels = []string{label}
	}
	for _, label := range l.RemoveLabels {
		next().RemoveLabels = []string{label}
	}
	return pieces
}

// sizeOf is no less than what a value adds to the size of a write.
func sizeOf(value any) int {
	size := 16 // enough for a number, or for the type and length of anything else
	switch v := value.(type) {
	case string:
		size += len(v)
	case []any:
		for _, item := range v {
			size += sizeOf(item)
		}
	case nil, bool, int64, float64:
	default:
		encoded, _ := json.Marshal(v)
		size += len(encoded)
	}
	return size
}

func jsonLines(w *bufio.Writer, g Graph) error {
	_, err := stateAt(w, g, nil)
	return err
}

// stateAt writes a graph, and counts its edges.
func stateAt(w *bufio.Writer, g Graph, at *client.Time) (edges int, _ error) {
	if err := forEach(g.Vertices, func(v client.Vertex) { vertexLine(v).write(w, at) }); err != nil {
		return 0, err
	}
	err := forEach(g.Edges, func(e client.Edge) {
		edgeLine(e).write(w, at)
		edges++
	})
	return edges, err
}
