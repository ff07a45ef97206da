package client

import (
	"context"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// GraphInfo describes a graph.
type GraphInfo struct {
	Name        string
	ID          string // differs between graphs that had the same name at different times
	Partitioner Partitioner
	Shards      []int
	Created     Time
}

// GraphOption is a setting for a new graph. Each is also a [LoadOption].
type GraphOption interface {
	LoadOption
	applyGraph(*rpc.GraphOptions)
}

// Partitioner is a way to place vertices on shards. Without one, a new graph gets
// the cluster's default.
type Partitioner string

// The partitioners.
const (
	// Hash places a vertex by its key, so that one call finds both.
	Hash Partitioner = "hash"
	// Random places a vertex anywhere.
	Random Partitioner = "random"
)

func (p Partitioner) applyGraph(o *rpc.GraphOptions) { o.Partitioner = string(p) }
func (p Partitioner) applyLoad(o *loadOptions)       { p.applyGraph(o.graph) }

func infoOf(g *rpc.Graph) GraphInfo {
	info := GraphInfo{Name: g.GetName(), ID: g.GetId(), Partitioner: Partitioner(g.GetOptions().GetPartitioner()), Created: timeOf(g.GetCreated())}
	for _, id := range g.GetShards() {
		info.Shards = append(info.Shards, int(id))
	}
	return info
}

// CreateGraph makes an empty graph, or fails with [ErrGraphExists].
func (c *Client) CreateGraph(ctx context.Context, name string, options ...GraphOption) (GraphInfo, error) {
	if err := checkText(name); err != nil {
		return GraphInfo{}, err
	}
	request := &rpc.CreateGraphRequest{Graph: name, Options: new(rpc.GraphOptions)}
	for _, option := range options {
		option.applyGraph(request.GetOptions())
	}
	response, err := callOnce(ctx, c, rpc.GraphServiceClient.CreateGraph, request, &request.RequestId)
	if err != nil {
		return GraphInfo{}, err
	}
	return infoOf(response.GetGraph()), nil
}

// DropGraph deletes a graph and all its history.
func (c *Client) DropGraph(ctx context.Context, name string) error {
	request := &rpc.DropGraphRequest{Graph: name}
	_, err := callOnce(ctx, c, rpc.GraphServiceClient.DropGraph, request, &request.RequestId)
	return err
}

// Graphs lists the graphs, in order of name.
func (c *Client) Graphs(ctx context.Context) ([]GraphInfo, error) {
	response, err := call(ctx, c, rpc.GraphServiceClient.ListGraphs, new(rpc.ListGraphsRequest))
	var graphs []GraphInfo
	for _, g := range response.GetGraphs() {
		graphs = append(graphs, infoOf(g))
	}
	return graphs, err
}
