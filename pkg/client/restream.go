package client

import (
	"slices"

	"github.com/yoregraph/yoregraph/pkg/partition"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// restream holds back a whole load, to choose its vertices' homes before any is bound.
type restream struct {
	partitioner partition.Partitioner
	shards      int
	chunks      []*chunk
	numbers     map[string]uint32
	from, to    []uint32
}

// newRestream returns nil if the graph's partitioner would gain nothing.
func newRestream(g *rpc.Graph) *restream {
	p, err := partition.New(g.GetOptions().GetPartitioner())
	if err != nil || !p.UsesNeighbors() || len(g.GetShards()) < 2 {
		return nil
	}
	return &restream{partitioner: p, shards: len(g.GetShards()), numbers: map[string]uint32{}}
}

func (r *restream) add(b *chunk) {
	request := b.finish()
	request.Homes = make([]uint32, len(request.GetKeys())) // their numbers, until they are placed
	for i, key := range request.GetKeys() {
		number, known := r.numbers[key]
		if !known {
			number = uint32(len(r.numbers))
			r.numbers[key] = number
		}
		request.Homes[i] = number
	}
	for row, from := range request.GetFrom() {
		r.from, r.to = append(r.from, request.GetHomes()[from]), append(r.to, request.GetHomes()[request.GetTo()[row]])
	}
	r.chunks = append(r.chunks, b)
}

func (r *restream) place(send func(*chunk)) {
	homes := slices.Repeat([]int{partition.Unplaced}, len(r.numbers))
	partition.Restream(r.partitioner, &partition.Cluster{Sizes: make([]int, r.shards)}, homes, r.from, r.to)
	for _, b := range r.chunks {
		for i, number := range b.request.GetHomes() {
			b.request.Homes[i] = uint32(homes[number])
		}
		send(b)
	}
}
