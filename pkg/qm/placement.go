package qm

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/yoregraph/yoregraph/pkg/partition"
)

// census is what this query manager knows of the sizes of a graph's shards. It asks
// again before it has placed enough vertices for others' to matter.
type census struct {
	mu      sync.Mutex
	known   []int // as the shards last said
	placing []int // by this query manager, and not yet bound
	edges   int
	credit  int // how many more it may place before it asks again
}

func (c *census) learn(shard, size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if shard < len(c.known) {
		c.known[shard] = max(c.known[shard], size)
	}
}

// refresh is best effort: a shard that is down must not stop writes to the others.
func (c *census) refresh(ctx context.Context, g *graph, placing int) {
	c.mu.Lock()
	if c.known == nil {
		c.known, c.placing = make([]int, g.layout), make([]int, g.layout)
	}
	c.credit -= placing
	due := c.credit < 0 && g.layout > 1
	if due {
		c.credit = slices.Min(c.known)/64 + 1
	}
	c.mu.Unlock()
	if !due {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
	defer cancel()
	shards, err := g.inspect(ctx, nil)
	edges := 0
	for i, shard := range shards {
		c.learn(i, int(shard.GetVertices()))
		edges += int(shard.GetEdges())
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.edges = edges; err != nil {
		c.credit += 100
	}
}

// hints is what a write knows of where its vertices belong, by their positions
// among its names.
type hints struct {
	from, to []uint32 // edges
	near     []nearness
	homes    []uint32 // chosen by a client that has seen more
}

type nearness struct {
	vertex int
	to     name
}

// placement chooses homes for the new vertices of one write.
type placement struct {
	*graph
	names  []name
	hints  hints
	placed []int // by shard
}

func (p *placement) place(ctx context.Context, found []*binding, drafts []*draft) (err error) {
	var homes []int
	if p.partitioner.UsesNeighbors() && len(p.hints.homes) == 0 {
		if homes, err = p.knownHomes(ctx, found, drafts); err != nil {
			return err
		}
	}
	p.census.refresh(ctx, p.graph, len(drafts))
	p.census.mu.Lock()
	defer p.census.mu.Unlock()
	cluster := &partition.Cluster{Edges: p.census.edges}
	for shard, known := range p.census.known {
		cluster.Sizes = append(cluster.Sizes, known+p.census.placing[shard])
		cluster.Vertices += cluster.Sizes[shard]
	}
	before, first := slices.Clone(cluster.Sizes), p.firsts(drafts)
	if homes != nil {
		p.restream(cluster, homes, first)
	}
	for _, d := range drafts {
		switch {
		case d.known:
		case first[d.position] != d.position:
			d.home = found[first[d.position]].home
		case homes != nil:
			d.home = homes[d.position]
		case len(p.hints.homes) > 0:
			d.home = int(p.hints.homes[d.position])
		default:
			cluster.Grow()
			d.home = p.partitioner.Place(partition.Vertex{Key: d.key}, cluster)
			cluster.Sizes[d.home]++
		}
	}
	for shard, size := range cluster.Sizes {
		p.placed = append(p.placed, size-before[shard])
		p.census.placing[shard] += p.placed[shard]
	}
	return nil
}

// firsts gives the position at which each name first comes, for a transaction may
// mention a new vertex many times.
func (p *placement) firsts(drafts []*draft) []int {
	first, seen := make([]int, len(p.names)+len(p.hints.near)), make(map[string]int, len(drafts))
	for i := range first {
		first[i] = i
	}
	for _, d := range drafts {
		if earlier, ok := seen[d.key]; ok && !d.known {
			first[d.position] = earlier
		} else {
			seen[d.key] = d.position
		}
	}
	return first
}

// knownHomes returns the home of each name, and then of each vertex in a hint.
func (p *placement) knownHomes(ctx context.Context, found []*binding, drafts []*draft) ([]int, error) {
	homes := make([]int, len(found), len(found)+len(p.hints.near))
	for i, b := range found {
		homes[i] = b.home
	}
	var asked []name
	for _, d := range drafts {
		asked = append(asked, d.name)
	}
	for _, n := range p.hints.near {
		asked = append(asked, n.to)
	}
	bindings, err := p.peek().lookup(ctx, asked)
	for i, b := range bindings {
		home := partition.Unplaced
		if b != nil {
			home = b.home
		}
		if i < len(drafts) {
			homes[drafts[i].position] = home
		} else {
			homes = append(homes, home)
		}
	}
	return homes, err
}

func (p *placement) restream(cluster *partition.Cluster, homes, first []int) {
	var from, to []uint32
	link := func(a, b int) { from, to = append(from, uint32(first[a])), append(to, uint32(first[b])) }
	for i := range p.hints.from {
		link(int(p.hints.from[i]), int(p.hints.to[i]))
	}
	for i, n := range p.hints.near {
		if homes[len(p.names)+i] != partition.Unplaced {
			link(n.vertex, len(p.names)+i)
		}
	}
	for i := range homes {
		if first[i] != i || i >= len(p.names) {
			homes[i] = max(homes[i], 0) // it is not to be placed, and if it is unknown nothing links to it
		}
	}
	partition.Restream(p.partitioner, cluster, homes, from, to)
}

// release is called once the shards have said their new sizes.
func (p *placement) release() {
	if p.placed == nil {
		return
	}
	p.census.mu.Lock()
	defer p.census.mu.Unlock()
	for shard, n := range p.placed {
		p.census.placing[shard] -= n
	}
}
