package client

import (
	"maps"
	"slices"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// overlay is what a transaction's writes make of what is stored. It knows a vertex
// by its canonical name.
type overlay struct {
	vertices map[Name]*patch
	edges    map[edgeName]*patch
	touching map[Name][]edgeName // the edges above, by either end, in order of first write
	wiped    map[Name]bool       // vertices whose stored edges are gone
}

type edgeName struct {
	from, to Name
	edgeType Type
}

// patch is the writes to one element.
type patch struct {
	exists bool
	fresh  bool // whether what is stored has been deleted
	props  Props
	labels map[string]bool
}

func newOverlay() overlay {
	return overlay{map[Name]*patch{}, map[edgeName]*patch{}, map[Name][]edgeName{}, map[Name]bool{}}
}

// canonical is the key if there is one, and otherwise the ID.
func (n Name) canonical() Name {
	if n.Key != "" {
		n.ID = ""
	}
	return n
}

func (n Name) asRef() Ref {
	if n.Key != "" {
		return n.Key
	}
	return n.ID
}

func (e Edge) name() edgeName { return edgeName{e.From.canonical(), e.To.canonical(), e.Type} }

func patchOf[K comparable](patches map[K]*patch, name K) *patch {
	if patches[name] == nil {
		patches[name] = &patch{props: Props{}, labels: map[string]bool{}}
	}
	return patches[name]
}

func (o overlay) apply(m *rpc.Mutation, ends []Name) {
	if len(ends) == 1 {
		patchOf(o.vertices, ends[0]).apply(m)
		if m.GetOp() == rpc.Op_OP_DELETE {
			o.wiped[ends[0]] = true
			for _, e := range o.touching[ends[0]] {
				o.edges[e].apply(m)
			}
		}
		return
	}
	e := edgeName{ends[0], ends[1], Type(m.GetEdge().GetType())}
	for _, end := range slices.Compact(slices.Clone(ends)) {
		if o.edges[e] == nil {
			o.touching[end] = append(o.touching[end], e)
		}
		if m.GetOp() == rpc.Op_OP_ADD {
			patchOf(o.vertices, end).exists = true
		}
	}
	patchOf(o.edges, e).apply(m)
}

func (p *patch) apply(m *rpc.Mutation) {
	if p.exists = m.GetOp() != rpc.Op_OP_DELETE; !p.exists {
		*p = patch{fresh: true, props: Props{}, labels: map[string]bool{}}
	}
	maps.Copy(p.props, propsOf(m.GetProperties()))
	for _, label := range m.GetLabels() {
		p.labels[label] = true
	}
	for _, label := range m.GetRemoveLabels() {
		p.labels[label] = false
	}
}

func (p *patch) merge(stored Props) Props {
	merged := Props{}
	if !p.fresh {
		maps.Copy(merged, stored)
	}
	maps.Copy(merged, p.props)
	if maps.DeleteFunc(merged, func(_ string, value any) bool { return value == nil }); len(merged) == 0 {
		return nil
	}
	return merged
}

// vertex returns v as the transaction sees it, given whether it is stored.
func (o overlay) vertex(v Vertex, stored bool) (_ Vertex, exists bool) {
	p := o.vertices[v.canonical()]
	if p == nil {
		return v, stored
	}
	v.Props = p.merge(v.Props)
	v.Labels = slices.DeleteFunc(v.Labels, func(label string) bool {
		_, changed := p.labels[label]
		return p.fresh || changed
	})
	for label, given := range p.labels {
		if given {
			v.Labels = append(v.Labels, label)
		}
	}
	slices.Sort(v.Labels)
	return v, p.exists
}

// edge returns e as the transaction sees it, given whether it is stored.
func (o overlay) edge(e Edge, stored bool) (_ Edge, exists bool) {
	name := e.name()
	if o.wiped[name.from] || o.wiped[name.to] {
		e.Props, stored = nil, false
	}
	p := o.edges[name]
	if p == nil {
		return e, stored
	}
	e.Props = p.merge(e.Props)
	return e, p.exists
}

// readSet is what a transaction has read.
type readSet struct {
	vertices, sources map[Name]bool
	edges             map[edgeName]bool
	everything        bool
}

func note[K comparable](set *map[K]bool, name K) {
	if *set == nil {
		*set = map[K]bool{}
	}
	(*set)[name] = true
}

func (r readSet) proto() *rpc.ReadSet {
	const most = 10_000 // past this, checking the whole graph is cheaper
	if r.everything || len(r.vertices)+len(r.sources)+len(r.edges) > most {
		return &rpc.ReadSet{Everything: true}
	}
	set := new(rpc.ReadSet)
	for v := range r.vertices {
		set.Vertices = append(set.Vertices, v.asRef().ref())
	}
	for v := range r.sources {
		set.Neighbors = append(set.Neighbors, v.asRef().ref())
	}
	for e := range r.edges {
		set.Edges = append(set.Edges, &rpc.EdgeRef{From: e.from.asRef().ref(), To: e.to.asRef().ref(), Type: string(e.edgeType)})
	}
	return set
}
