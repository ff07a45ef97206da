package client

import "github.com/yoregraph/yoregraph/pkg/rpc"

// ViewOption is a setting for [Graph.With]: [Reads] or [AtLeast].
type ViewOption interface{ applyView(*Reader) }

// With returns the same graph, with other settings for its reads.
func (g *Graph) With(options ...ViewOption) *Graph {
	changed := *g
	for _, option := range options {
		option.applyView(&changed.Reader)
	}
	return &changed
}

// Reads says which replicas serve reads. Without it, the cluster's config decides.
type Reads int32

// The kinds of read. Either way, a read is one snapshot of all shards.
const (
	// Strong reads go to leaders, and see every write acknowledged before they began.
	Strong = Reads(rpc.Reads_READS_STRONG)
	// Eventual reads spread over all replicas, and may be as old as max_staleness.
	Eventual = Reads(rpc.Reads_READS_EVENTUAL)
)

func (mode Reads) applyView(r *Reader) { r.reads = rpc.Reads(mode) }

// AtLeast makes "now" no earlier than a time. Give it the time of a write, to be
// sure that an [Eventual] read sees that write.
func AtLeast(t Time) ViewOption { return atLeast(t) }

type atLeast Time

func (t atLeast) applyView(r *Reader) { r.atLeast = Time(t).proto() }
