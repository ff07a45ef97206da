package pending

import (
	"context"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/contract/parallel"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/shardset"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// memory is a snapshot in plain maps. Mutations can be applied to it directly, which makes it
// both the base of an overlay and the model that judges the overlay.
type memory struct {
	identities []naming.Identity // by handle
	elements   map[read.Element]map[string]string
	adds       map[read.Element][]instant.Time
	now        instant.Time // each mutation takes the next time
	work       *int         // counts the names, vertices and edges that it has been asked for or has returned
}

var directory = naming.NewDirectory(&shardset.Set{
	Entry: &shardrpc.CatalogEntry{Name: "g", Shards: []uint32{0}}, Layout: 1, Shards: []*route.Shard{{ID: 0}},
}, nil)

func newMemory() *memory {
	return &memory{elements: map[read.Element]map[string]string{}, adds: map[read.Element][]instant.Time{}, work: new(int)}
}

func (m *memory) clone() *memory {
	c := newMemory()
	c.identities = slices.Clone(m.identities)
	c.now = m.now
	for element, times := range m.adds {
		c.adds[element] = slices.Clone(times)
	}
	for element, properties := range m.elements {
		c.elements[element] = maps.Clone(properties)
	}
	return c
}

func vertexElement(h handle.Handle) read.Element { return read.Element{From: h, To: handle.None} }

// handleOf finds a vertex. The UUID in an ID holds the vertex's handle.
func (m *memory) handleOf(name naming.Name) handle.Handle {
	if name.Key == "" {
		return handle.Handle(binary.BigEndian.Uint32(name.UUID[:]))
	}
	return handle.Handle(slices.IndexFunc(m.identities, func(i naming.Identity) bool { return i.Key == name.Key })) // -1 is handle.None
}

func (m *memory) bind(ref *rpc.VertexRef) handle.Handle {
	if ref.GetRef() != nil {
		name, _ := directory.Parse(ref)
		if h := m.handleOf(name); h != handle.None {
			return h
		}
	}
	h := handle.Handle(len(m.identities))
	id := uuid.UUID{15: 1}
	binary.BigEndian.PutUint32(id[:], uint32(h))
	m.identities = append(m.identities, naming.Identity{ID: directory.ID(naming.Name{UUID: id}), Key: ref.GetKey()})
	return h
}

func (m *memory) apply(mutation *rpc.Mutation) {
	m.now++
	var element read.Element
	if edge := mutation.GetEdge(); edge != nil {
		element = read.Element{From: m.bind(edge.GetFrom()), To: m.bind(edge.GetTo()), Type: edge.GetType(), Key: edge.GetKey()}
	} else {
		element = vertexElement(m.bind(mutation.GetVertex()))
	}
	switch mutation.GetOp() {
	case rpc.Op_OP_DELETE:
		maps.DeleteFunc(m.elements, func(other read.Element, _ map[string]string) bool {
			return other == element || element.To == handle.None && (other.From == element.From || other.To == element.From)
		})
	case rpc.Op_OP_ADD:
		m.adds[element] = append(m.adds[element], m.now)
		for _, needed := range []read.Element{element, vertexElement(element.From), vertexElement(element.To)} {
			if needed.From != handle.None && m.elements[needed] == nil {
				m.elements[needed] = map[string]string{}
			}
		}
	default:
	}
	properties, _ := pairs.Encode(mutation)
	for _, property := range properties {
		if len(property.GetValue()) == 0 {
			delete(m.elements[element], property.GetName())
		} else if m.elements[element] != nil {
			m.elements[element][property.GetName()] = string(property.GetValue())
		}
	}
}

func (m *memory) At() instant.Time { return m.now }

// History gives only the last change, which is all that an overlay looks at.
func (m *memory) History(_ context.Context, of read.Element, _ bool, deliver func([]*shardrpc.Change) error) error {
	switch {
	case m.elements[of] != nil:
		return deliver([]*shardrpc.Change{{After: new(shardrpc.State)}})
	case len(m.adds[of]) > 0:
		return deliver([]*shardrpc.Change{{Before: new(shardrpc.State)}})
	}
	return nil
}

func (m *memory) Lookup(_ context.Context, names []naming.Name) (found []read.Found, _ error) {
	*m.work += len(names)
	for _, name := range names {
		one := read.Found{Handle: m.handleOf(name)}
		if one.Handle != handle.None {
			one.Identity = naming.Identity{ID: m.identities[one.Handle].ID, Key: name.Key}
		}
		found = append(found, one)
	}
	return found, nil
}

func (m *memory) Identify(_ context.Context, handles []handle.Handle) (identities []naming.Identity, _ error) {
	*m.work += len(handles)
	for _, h := range handles {
		identities = append(identities, m.identities[h])
	}
	return identities, nil
}

func (m *memory) Get(_ context.Context, element read.Element) (read.Got, error) {
	got := read.Got{Exists: m.elements[element] != nil, Properties: m.propertiesOf(element)}
	if !got.Exists && element.To != handle.None && element.Key == "" {
		tally := parallel.Tally{Wanted: element.Type}
		for other := range m.elements {
			if other.From == element.From && other.To == element.To {
				tally.Add(other.Type, other.Key)
			}
		}
		got.Keyed = tally.Summary
	}
	return got, nil
}

func (m *memory) propertiesOf(element read.Element) (properties read.Properties) {
	*m.work++
	for name, value := range m.elements[element] {
		properties = append(properties, &shardrpc.Property{Name: name, Value: []byte(value)})
	}
	return properties
}

func (m *memory) Vertices(_ context.Context, handles []handle.Handle) (vertices []read.Vertex, _ error) {
	for _, h := range handles {
		properties := m.propertiesOf(vertexElement(h))
		vertices = append(vertices, read.Vertex{Identity: m.identities[h], Properties: properties})
	}
	return vertices, nil
}

func (m *memory) ScanVertices(ctx context.Context, deliver func([]read.Vertex) error) error {
	var handles []handle.Handle
	for element := range m.elements {
		if element.To == handle.None {
			handles = append(handles, element.From)
		}
	}
	vertices, _ := m.Vertices(ctx, handles)
	return deliver(vertices)
}

func (m *memory) ScanEdges(_ context.Context, deliver func([]read.Edge) error) error {
	return m.edgesWhere(func(read.Element) bool { return true }, deliver)
}

func (m *memory) Edges(_ context.Context, q read.EdgeQuery, deliver func([]read.Edge) error) error {
	for _, h := range q.Vertices {
		if m.elements[vertexElement(h)] == nil && !q.SkipMissing {
			return &read.MissingError{Vertex: h}
		}
	}
	return m.edgesWhere(func(e read.Element) bool {
		out := q.Direction&bfs.Out != 0 && slices.Contains(q.Vertices, e.From)
		in := q.Direction&bfs.In != 0 && slices.Contains(q.Vertices, e.To)
		inWindow := !q.HasWindow() || slices.ContainsFunc(m.adds[e], func(t instant.Time) bool {
			return (q.Since == nil || t > *q.Since) && (q.Until == nil || t <= *q.Until)
		})
		passes := len(q.Where) == 0 || q.Passes(m.propertiesOf(e))
		return (out || in) && q.Takes(e.Type) && inWindow && passes && (len(q.Within) == 0 || slices.Contains(q.Within, e.To))
	}, deliver)
}

// edgesWhere delivers each edge in a page of its own.
func (m *memory) edgesWhere(wanted func(read.Element) bool, deliver func([]read.Edge) error) error {
	for element := range m.elements {
		if element.To == handle.None || !wanted(element) {
			continue
		}
		properties := m.propertiesOf(element)
		if err := deliver([]read.Edge{{Element: element, Properties: properties}}); err != nil {
			return err
		}
	}
	return nil
}
