// Package read evaluates reads on one partition at one time. It turns a request into an answer, and knows nothing
// of the leader, of Raft or of gRPC streams.
//
// A [View] is a snapshot only if two things hold, and both are the caller's business:
//
//   - Before the read, no write at or before the view's time may still arrive. Either the time is closed, or the
//     leader's timestamp cache has recorded the read.
//   - After the read, and before anything is sent, [View.CheckHorizon] must pass. Reads take no lock, so garbage
//     collection may run beside them. Methods that return a whole response make that check themselves.
//
// Lists come in the same order on every replica, so that a broken stream can resume on another.
//
// Start with [View.Expand] in this file, which is one level of a BFS.
package read

import (
	"iter"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/parallel"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
)

// View is a partition at one time.
type View struct {
	partition *fsm.Partition
	at        instant.Time
	graph     mvcc.View
}

// NewView returns the view of a partition at a time.
func NewView(p *fsm.Partition, at instant.Time) View {
	return View{partition: p, at: at, graph: p.At(at)}
}

// Partition returns the partition that is viewed.
func (v View) Partition() *fsm.Partition { return v.partition }

// Time returns the time of the view.
func (v View) Time() instant.Time { return v.at }

// Graph returns the store's own view.
func (v View) Graph() mvcc.View { return v.graph }

// CheckHorizon fails if the horizon has passed the view's time. Some of what has been read may then have been
// collected first, so it must not be sent.
func (v View) CheckHorizon() error {
	if v.at < v.partition.Store().Horizon() {
		return fault.Forgotten(v.oldestReadable())
	}
	return nil
}

func (v View) oldestReadable() instant.Time { return v.partition.OldestReadable(instant.Wall()) }

// Missing lists the vertices, among those given, whose home is this shard and that do not exist.
// If this replica has not heard of a handle, the handle was given out after the view's time.
func (v View) Missing(vertices []handle.Handle) []uint32 {
	var missing []uint32
	for _, h := range vertices {
		if v.partition.IsHome(h) && (!v.partition.Holds(h) || !v.graph.HasVertex(h)) {
			missing = append(missing, uint32(h))
		}
	}
	return missing
}

// Get reads one vertex or one edge.
func (v View) Get(request *shardrpc.GetRequest) (*shardrpc.GetResponse, error) {
	h := handle.Handle(request.GetVertex())
	if !v.partition.Holds(h) {
		return new(shardrpc.GetResponse), nil
	}
	if request.To == nil {
		properties, found := v.graph.Vertex(h)
		return &shardrpc.GetResponse{Found: found, Properties: encodeProperties(properties)}, v.CheckHorizon()
	}
	e := mvcc.Edge{From: h, To: handle.Handle(request.GetTo()), Type: request.GetType(), Key: request.GetKey()}
	properties, found := v.graph.Edge(e)
	if found {
		return &shardrpc.GetResponse{Found: found, Properties: encodeProperties(properties)}, v.CheckHorizon()
	}

	// The caller may not know that the pair's edges have keys, or that the one with its key has another type.
	keyed := parallel.Tally{Wanted: e.Type, Key: e.Key}
	for other := range v.graph.Between(e.From, e.To) {
		if name := other.Edge(); !keyed.Add(name.Type, name.Key) {
			break
		}
	}
	response := &shardrpc.GetResponse{
		OtherType: keyed.Type, OtherKeys: keyed.Keys, Others: uint64(keyed.Count), OthersCapped: keyed.Capped,
	}
	return response, v.CheckHorizon()
}

// elements is a list of vertices or of edges, with their properties. A vertex is an edge to handle.None.
type elements = iter.Seq2[mvcc.Edge, []mvcc.Property]

func encodeProperties(properties []mvcc.Property) []*shardrpc.Property {
	var encoded []*shardrpc.Property
	for _, p := range properties {
		encoded = append(encoded, &shardrpc.Property{Name: p.Name, Value: []byte(p.Value)})
	}
	return encoded
}
