// Package partition decides which shard a new vertex goes to. Shards are counted
// from 0, in the order that the graph lists them.
package partition

import (
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"math/bits"
	"strings"

	"github.com/google/uuid"
)

// Vertex is what a partitioner may know of the vertex to place.
type Vertex struct {
	Key  string // empty if it has none
	UUID uuid.UUID
}

// Partitioner places vertices.
type Partitioner interface {
	// Place returns the shard for v.
	Place(v Vertex, shards int) int
}

// Names lists the partitioners.
func Names() []string { return []string{"hash", "random"} }

// New returns the partitioner with that name.
func New(name string) (Partitioner, error) {
	switch name {
	case "hash":
		return hash{}, nil
	case "random":
		return random{}, nil
	}
	return nil, fmt.Errorf("there is no partitioner %q; choose from %s", name, strings.Join(Names(), ", "))
}

// KeyShard returns the shard that knows which vertex a key belongs to. Stored
// data depends on this function, so it can never change.
func KeyShard(key string, shards int) int {
	h := fnv.New64a()
	_, _ = h.Write([]byte(key)) // a hash never fails
	return spread(h.Sum64(), shards)
}

// spread mixes x, since FNV alone keeps similar keys close, and scales it to shards.
func spread(x uint64, shards int) int {
	x = (x ^ x>>32) * 0x9E3779B97F4A7C15
	x = (x ^ x>>29) * 0x9E3779B97F4A7C15
	shard, _ := bits.Mul64(x, uint64(shards))
	return int(shard)
}

// hash puts a vertex with its key, so that one call finds both.
type hash struct{}

func (hash) Place(v Vertex, shards int) int {
	if v.Key == "" {
		return random{}.Place(v, shards)
	}
	return KeyShard(v.Key, shards)
}

// random draws from the UUID, so that a retry with the same one agrees.
type random struct{}

func (random) Place(v Vertex, shards int) int {
	return spread(binary.BigEndian.Uint64(v.UUID[8:]), shards)
}
