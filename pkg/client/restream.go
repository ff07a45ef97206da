package client

import (
	"slices"

	"github.com/yoregraph/yoregraph/pkg/partition"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// restream holds back a whole load, so that the partitioner can choose each vertex's home from all
// its edges. That must happen before the first chunk is sent, since a key's home never changes.
type restream struct {
	partitioner partition.Partitioner
	shards      int
	chunks      []*chunk
	numbers     map[string]uint32 // each key's number in the whole load
	from, to    []uint32          // the ends of every edge, by those numbers
}

// newRestream returns nil if the graph's partitioner would gain nothing.
func newRestream(g *rpc.Graph) *restream {
	p, err := partition.New(g.GetOptions().GetPartitioner())
	if err != nil || !p.UsesNeighbors() || len(g.GetShards()) < 2 {
		return nil
	}
	return &restream{partitioner: p, shards: len(g.GetShards()), numbers: map[string]uint32{}}
}

func (r *restream) add(c *chunk) {
	request := c.finish()
	// Homes holds the keys' numbers for now. place replaces each number with that key's home.
	request.Homes = make([]uint32, len(request.GetKeys()))
	for i, key := range request.GetKeys() {
		number, known := r.numbers[key]
		if !known {
			number = uint32(len(r.numbers))
			r.numbers[key] = number
		}
		request.Homes[i] = number
	}
	for row, from := range request.GetFrom() {
		if len(request.GetDeletes()) > 0 && request.GetDeletes()[row] {
			continue
		}
		to := request.GetTo()[row]
		r.from = append(r.from, request.GetHomes()[from])
		r.to = append(r.to, request.GetHomes()[to])
	}
	r.chunks = append(r.chunks, c)
}

// place chooses every vertex's home, and returns the chunks, ready to send.
func (r *restream) place() []*chunk {
	homes := slices.Repeat([]int{partition.Unplaced}, len(r.numbers))
	partition.Restream(r.partitioner, &partition.Cluster{Sizes: make([]int, r.shards)}, homes, r.from, r.to)
	for _, c := range r.chunks {
		for i, number := range c.request.GetHomes() {
			c.request.Homes[i] = uint32(homes[number])
		}
	}
	return r.chunks
}
