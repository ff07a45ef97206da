// Package partition decides which shard a new vertex goes to. Shards are counted
// from 0, in the order that the graph lists them.
package partition

import (
	"fmt"
	"hash/fnv"
	"math"
	"math/bits"
	"math/rand/v2"
	"strings"
)

// Vertex is what a partitioner may know of the vertex to place.
type Vertex struct {
	Key       string
	Neighbors []int // how many of them each shard has; nil if none is known
}

// Cluster is what a partitioner may know of the shards.
type Cluster struct {
	Sizes    []int // vertices, by shard
	Capacity int   // no shard may have more
	// Vertices and Edges are those of the whole graph, as far as it is known.
	Vertices, Edges int
}

// Grow counts one more vertex in a graph whose final size is unknown. The capacity
// is short of 1.1 times the mean, since other query managers place vertices too.
func (c *Cluster) Grow() {
	c.Vertices++
	mean := float64(c.Vertices) / float64(len(c.Sizes))
	c.Capacity = int(max(1.07*mean, mean+3))
}

// Partitioner places vertices.
type Partitioner interface {
	// Place returns the shard for v. It is not a full one, unless all are.
	Place(v Vertex, c *Cluster) int
	// UsesNeighbors reports whether it is worth finding out where they are.
	UsesNeighbors() bool
}

// Names lists the partitioners.
func Names() []string { return []string{"hash", "random", "ldg", "fennel"} }

// New returns the partitioner with that name.
func New(name string) (Partitioner, error) {
	if p := map[string]Partitioner{"hash": hash{}, "random": random{}, "ldg": ldg{}, "fennel": fennel{}}[name]; p != nil {
		return p, nil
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

// best returns the shard with room that scores highest. A tie goes to the smaller.
func (c *Cluster) best(score func(shard int) float64) int {
	best, most := 0, math.Inf(-1)
	for shard, size := range c.Sizes {
		s := math.Inf(-1)
		if size < c.Capacity {
			s = score(shard)
		}
		if s > most || s == most && size < c.Sizes[best] {
			best, most = shard, s
		}
	}
	return best
}

// prefer returns a shard unless it is full, and then the smallest.
func (c *Cluster) prefer(shard int) int {
	if c.Sizes[shard] < c.Capacity {
		return shard
	}
	return c.best(func(int) float64 { return 0 })
}

func (v Vertex) neighborsOn(shard int) float64 {
	if v.Neighbors == nil {
		return 0
	}
	return float64(v.Neighbors[shard])
}

// hash puts a vertex with its key, so that one call finds both.
type hash struct{}

func (hash) Place(v Vertex, c *Cluster) int { return c.prefer(KeyShard(v.Key, len(c.Sizes))) }
func (hash) UsesNeighbors() bool            { return false }

type random struct{}

func (random) Place(_ Vertex, c *Cluster) int { return c.prefer(rand.IntN(len(c.Sizes))) }
func (random) UsesNeighbors() bool            { return false }

// ldg is linear deterministic greedy: it maximises |N(v)∩P|·(1−|P|/C).
type ldg struct{}

func (ldg) Place(v Vertex, c *Cluster) int {
	return c.best(func(shard int) float64 {
		return v.neighborsOn(shard) * (1 - float64(c.Sizes[shard])/float64(c.Capacity))
	})
}
func (ldg) UsesNeighbors() bool { return true }

// fennel maximises |N(v)∩P|−αγ|P|^(γ−1), with γ=1.5 and α=√k·m/n^1.5.
type fennel struct{}

func (fennel) Place(v Vertex, c *Cluster) int {
	const gamma = 1.5
	n := float64(max(c.Vertices, 1))
	alpha := math.Sqrt(float64(len(c.Sizes))) * float64(c.Edges) / (n * math.Sqrt(n))
	return c.best(func(shard int) float64 { return v.neighborsOn(shard) - alpha*gamma*math.Sqrt(float64(c.Sizes[shard])) })
}
func (fennel) UsesNeighbors() bool { return true }
