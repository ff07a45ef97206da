package pending

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/answer"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// TestMain sets a constant seed. Pass -rapid.seed=0 for a new one.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "300")
	_ = flag.Set("rapid.nofailfile", "true")
	m.Run()
}

var keys = []string{"a", "b", "c", "d", "e"}

var edgeKeys = []string{"", "1", "2"}

func byKey(key string) *rpc.VertexRef { return &rpc.VertexRef{Ref: &rpc.VertexRef_Key{Key: key}} }

func addVertex(key string) *rpc.Mutation {
	return &rpc.Mutation{Op: rpc.Op_OP_ADD, Element: &rpc.Mutation_Vertex{Vertex: byKey(key)}}
}

// drawRef names a vertex by a key, or by an ID that the stored graph has given out.
func drawRef(t *rapid.T, stored *memory) *rpc.VertexRef {
	if len(stored.identities) > 0 && rapid.IntRange(0, 2).Draw(t, "byID") == 0 {
		return &rpc.VertexRef{Ref: &rpc.VertexRef_Id{Id: rapid.SampledFrom(stored.identities).Draw(t, "id").ID}}
	}
	return byKey(rapid.SampledFrom(keys).Draw(t, "key"))
}

func drawMutation(t *rapid.T, stored *memory) *rpc.Mutation {
	m := &rpc.Mutation{Op: rapid.SampledFrom([]rpc.Op{rpc.Op_OP_ADD, rpc.Op_OP_ADD, rpc.Op_OP_UPDATE, rpc.Op_OP_DELETE}).Draw(t, "op")}
	switch kind := rapid.IntRange(0, 9).Draw(t, "kind"); {
	case kind == 9 && m.GetOp() == rpc.Op_OP_ADD:
		m.Element = &rpc.Mutation_Vertex{Vertex: new(rpc.VertexRef)}
	case kind > 6:
		m.Element = &rpc.Mutation_Vertex{Vertex: drawRef(t, stored)}
	default:
		edgeType := rapid.SampledFrom([]string{"", "t"}).Draw(t, "type")
		edgeKey := rapid.SampledFrom(edgeKeys).Draw(t, "edge key")
		m.Element = &rpc.Mutation_Edge{Edge: &rpc.EdgeRef{From: drawRef(t, stored), To: drawRef(t, stored), Type: edgeType, Key: edgeKey}}
	}
	if m.GetOp() != rpc.Op_OP_DELETE {
		value := new(rpc.Value) // which removes the property
		if n := rapid.Int64Range(0, 4).Draw(t, "value"); n > 0 {
			value.Kind = &rpc.Value_IntValue{IntValue: n}
		}
		m.Properties = map[string]*rpc.Value{rapid.SampledFrom([]string{"p", "q"}).Draw(t, "property"): value}
	}
	return m
}

// transcript is the answer to a read as lines of text, which leave out the IDs that a transaction cannot know.
type transcript struct {
	stored *memory
	lines  []string
}

func (s *transcript) name(id, key string) string {
	if key != "" {
		return key
	}
	if slices.ContainsFunc(s.stored.identities, func(i naming.Identity) bool { return i.ID == id }) {
		return id
	}
	return "new, with no key"
}

func (s *transcript) add(name string, properties map[string]*rpc.Value) {
	s.lines = append(s.lines, fmt.Sprint(name, " p=", properties["p"].GetIntValue(), " q=", properties["q"].GetIntValue(), " of ", len(properties)))
}

func (s *transcript) vertices(vertices ...*rpc.Vertex) {
	for _, v := range vertices {
		s.add(s.name(v.GetId(), v.GetKey()), v.GetProperties())
	}
}

func (s *transcript) edges(edges ...*rpc.Edge) {
	for _, e := range edges {
		from, to := e.GetFrom(), e.GetTo()
		s.add(s.name(from.GetId(), from.GetKey())+" -"+e.GetType()+"#"+e.GetKey()+"> "+s.name(to.GetId(), to.GetKey()), e.GetProperties())
	}
}

// drawFilter gives a walk some of a window within the stored past, and a comparison.
func drawFilter(t *rapid.T, stored *memory, walk *read.Walk) {
	times := rapid.Ptr(rapid.Map(rapid.Int64Range(0, int64(stored.now)), func(n int64) instant.Time { return instant.Time(n) }), true)
	walk.Since, walk.Until = times.Draw(t, "since"), times.Draw(t, "until")
	if rapid.Bool().Draw(t, "compares") {
		overOne := &rpc.Comparison{Property: "p", Operator: rpc.Operator_OPERATOR_GREATER, Value: &rpc.Value{Kind: &rpc.Value_IntValue{IntValue: 1}}}
		parsed, err := answer.ParseWalk(&rpc.NeighborsRequest{Where: []*rpc.Comparison{overOne}})
		if err != nil {
			t.Fatal(err)
		}
		walk.Where = parsed.Where
	}
}

// drawRead returns a random read of the public API.
func drawRead(t *rapid.T, stored *memory) func(context.Context, *answer.Reader, *transcript) error {
	refs := []*rpc.VertexRef{drawRef(t, stored), drawRef(t, stored)}
	walk := read.Walk{
		Direction: rapid.SampledFrom([]bfs.Direction{bfs.Out, bfs.In, bfs.Both}).Draw(t, "direction"),
		Types:     rapid.SampledFrom([][]string{nil, {""}, {"t"}}).Draw(t, "types"),
	}
	if rapid.IntRange(0, 2).Draw(t, "filtered") == 0 {
		drawFilter(t, stored, &walk)
	}
	edge := &rpc.EdgeRef{From: refs[0], To: refs[1], Type: strings.Join(walk.Types, ""), Key: rapid.SampledFrom(edgeKeys).Draw(t, "edge key")}
	flag := rapid.Bool().Draw(t, "flag")
	radius := rapid.IntRange(0, 3).Draw(t, "radius")
	kind := rapid.SampledFrom([]string{"vertex", "edge", "neighbors", "degree", "scan", "bfs"}).Draw(t, "read")

	return func(ctx context.Context, r *answer.Reader, s *transcript) error {
		switch kind {
		case "vertex":
			got, err := r.GetVertex(ctx, &rpc.GetVertexRequest{Vertex: refs[0]})
			s.vertices(got.GetVertex())
			return err
		case "edge":
			got, err := r.GetEdge(ctx, &rpc.GetEdgeRequest{Edge: edge})
			s.edges(got.GetEdge())
			return err
		case "neighbors", "degree":
			asked := &rpc.NeighborsRequest{Vertices: refs, SkipMissing: flag, CountOnly: kind == "degree"}
			return r.Neighbors(ctx, asked, walk, func(page *rpc.NeighborsResponse) error {
				s.add(fmt.Sprint("count ", page.GetCount()), nil)
				s.edges(page.GetEdges()...)
				return nil
			})
		case "scan":
			return r.Scan(ctx, new(rpc.ScanRequest), func(page *rpc.ScanResponse) error {
				s.vertices(page.GetVertices()...)
				s.edges(page.GetEdges()...)
				return nil
			})
		}
		traversal := read.Traversal{Walk: walk, Radius: radius, Algorithm: rpc.Algorithm_ALGORITHM_AUTO}
		return r.BFS(ctx, &rpc.BFSRequest{Starts: refs, WithProperties: flag, WithEdges: true}, traversal, func(page *rpc.BFSResponse) error {
			for _, v := range page.GetVertices() {
				s.add(fmt.Sprint(s.name(v.GetId(), v.GetKey()), " at depth ", v.GetDepth()), v.GetProperties())
			}
			s.edges(page.GetEdges()...)
			return nil
		})
	}
}

// The stored graph changes between the reads, as it does under read committed. So a key that
// was new to the transaction may be bound by another writer at any point.
func TestAnOverlayReadsAsIfItsMutationsHadBeenApplied(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stored := newMemory()
		var writes Writes
		var mutations []*rpc.Mutation
		for range 60 {
			m := drawMutation(t, stored)
			if rapid.Bool().Draw(t, "another writer's") {
				stored.apply(m)
			} else {
				mutations = append(mutations, m)
				if err := writes.Append(t.Context(), stored, directory, []*rpc.Mutation{m}); err != nil {
					t.Fatal(err)
				}
			}

			model := stored.clone()
			for _, m := range mutations {
				model.apply(m)
			}
			run := drawRead(t, stored)
			outcome := func(snapshot read.Snapshot) string {
				s := &transcript{stored: stored}
				err := run(t.Context(), answer.NewReader(snapshot, directory), s)
				if errors.Is(err, errAddedAgain) {
					return "refused"
				}
				if err != nil {
					return fmt.Sprint(fault.As(err).Reason, slices.Sorted(slices.Values(fault.As(err).EdgeKeys)))
				}
				slices.Sort(s.lines)
				return strings.Join(s.lines, "\n")
			}
			got, want := outcome(writes.Over(stored)), outcome(model)
			if got == "refused" && addsAnEndedEdge(stored, mutations) {
				continue
			}
			if got != want {
				t.Fatalf("the overlay gives\n%s\nand the model\n%s", got, want)
			}
		}
	})
}

// addsAnEndedEdge reports whether one of the mutations adds an edge that has been added and has ended.
func addsAnEndedEdge(stored *memory, mutations []*rpc.Mutation) bool {
	model := stored.clone()
	for _, m := range mutations {
		if edge := m.GetEdge(); edge != nil && m.GetOp() == rpc.Op_OP_ADD {
			element := read.Element{From: model.bind(edge.GetFrom()), To: model.bind(edge.GetTo()), Type: edge.GetType(), Key: edge.GetKey()}
			if len(stored.adds[element]) > 0 && (model.elements[element] == nil || stored.elements[element] == nil) {
				return true
			}
		}
		model.apply(m)
	}
	return false
}

func TestAReadAsksTheShardsForNoMoreAsTheTransactionGrows(t *testing.T) {
	stored := newMemory()
	stored.apply(addVertex("a"))
	var writes Writes
	var first int
	for i := range 1000 {
		key := byKey(strconv.Itoa(i))
		edge := &rpc.Mutation{Op: rpc.Op_OP_ADD, Element: &rpc.Mutation_Edge{Edge: &rpc.EdgeRef{From: key, To: byKey("a")}}}
		*stored.work = 0
		if err := writes.Append(t.Context(), stored, directory, []*rpc.Mutation{edge}); err != nil {
			t.Fatal(err)
		}
		edges := 0
		count := func(page *rpc.NeighborsResponse) error {
			edges += len(page.GetEdges())
			return nil
		}
		asked := &rpc.NeighborsRequest{Vertices: []*rpc.VertexRef{key}}
		err := answer.NewReader(writes.Over(stored), directory).Neighbors(t.Context(), asked, read.Walk{Direction: bfs.Both}, count)
		first = cmp.Or(first, *stored.work)
		if err != nil || edges != 1 || *stored.work != first {
			t.Fatalf("after %d writes, a read found %d edges for %d lookups, where the first took %d: %v", i+1, edges, *stored.work, first, err)
		}
	}
}
