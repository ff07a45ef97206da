// Package handle numbers a graph's vertices densely, so that a traversal works
// on arrays and bitsets.
package handle

import "math"

// Handle stands for a (shard, slot) pair. A vertex's home shard gives it the
// next slot, once; a slot is never reused.
//
// Shards take turns at blocks of 64 handles. So all the handles of a graph form
// one dense range, one bitset covers them, and each word of that bitset belongs
// to a single shard. Putting the shard in the high bits would make every step
// of a traversal split a handle first.
type Handle uint32

// None is no vertex.
const None Handle = math.MaxUint32

const block = 64

// Layout is the number of shards that a graph has. They are counted from 0.
type Layout uint32

// Handle joins a shard and a slot, which must be below Slots.
func (l Layout) Handle(shard int, slot uint32) Handle {
	return Handle((slot/block*uint32(l)+uint32(shard))*block + slot%block)
}

// Shard returns h's home.
func (l Layout) Shard(h Handle) int { return int(uint32(h) / block % uint32(l)) }

// Slot returns h's position on its home.
func (l Layout) Slot(h Handle) uint32 { return uint32(h)/block/uint32(l)*block + uint32(h)%block }

// Slots is how many vertices each shard can number.
func (l Layout) Slots() uint32 { return uint32(None) / block / uint32(l) * block }

// Split groups handles by shard, keeping their order.
func (l Layout) Split(handles []Handle) [][]Handle {
	parts := make([][]Handle, l)
	for _, h := range handles {
		shard := l.Shard(h)
		parts[shard] = append(parts[shard], h)
	}
	return parts
}

// Convert copies between handles and the plain integers of a message.
func Convert[To, From ~uint32](from []From) []To {
	to := make([]To, len(from))
	for i, h := range from {
		to[i] = To(h)
	}
	return to
}
