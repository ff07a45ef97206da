package qm

import (
	"cmp"
	"context"
	"time"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/answer"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/feed"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/oracle"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/retention"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// withSnapshot runs work on the stored snapshot that a view asks for. The work reports whether
// it has sent part of its answer, and is then not run again on another incarnation of the graph.
func (m *manager) withSnapshot(ctx context.Context, view *rpc.View, work func(*graph, *read.Stored) (sent bool, _ error)) error {
	name := cmp.Or(view.GetPending().GetGraph(), view.GetGraph())
	if view.GetGraph() != "" && view.GetGraph() != name { // over HTTP, the URL sets the view's
		return fault.New(fault.Invalid, "the read is of the graph %q, but its pending mutations are for %q; name one graph", view.GetGraph(), name)
	}
	find := m.catalog.FindLive
	if view.GetAt() != nil {
		find = m.catalog.FindForPast
	}
	var cutShort error
	return m.withGraph(ctx, name, find, func(g *graph) error {
		if cutShort != nil {
			return cutShort
		}
		if err := g.shards.CheckID(view.GetGraphId()); err != nil {
			return err
		}
		return m.outrunHorizon(ctx, g, m.modeOf(view), func(mode read.Mode) (overtaken bool, _ error) {
			snapshot, err := g.opener.Open(ctx, view, mode)
			if err != nil {
				return false, err
			}
			sent, err := work(g, snapshot)
			if sent {
				cutShort = err
			}
			return !sent && view.GetAt() == nil && isForgotten(snapshot.At(), err), err
		})
	})
}

// freshTries is how often a read of "now" is run again after the horizon has overtaken it.
const freshTries = 3

// outrunHorizon runs a read, and runs it again at a fresh "now" if it reports that the horizon has overtaken it.
//
// On an event-timed graph one write can age the graph by more than its retention, and so expire a "now" that was
// taken a moment before. The next write could do so again, so the further tries hold a lease.
func (m *manager) outrunHorizon(ctx context.Context, g *graph, mode read.Mode, try func(read.Mode) (overtaken bool, _ error)) error {
	overtaken, err := try(mode)
	if !overtaken {
		return err
	}
	mode.Fresh = true
	tryAgain := func() error {
		for tries := 0; overtaken && tries < freshTries; tries++ {
			overtaken, err = try(mode)
		}
		return nil // so that the lease ends, whatever the read has found
	}
	if !g.shards.Entry.GetEventTimed() {
		_ = tryAgain()
		return err
	}
	oldest, parseErr := oracle.ParseTime(fault.As(err).Time) // no fresh "now" is earlier
	if parseErr != nil {
		return err
	}
	leaseErr := retention.WithLease(ctx, g.shards, m.version, oldest, tryAgain)
	return cmp.Or(leaseErr, err)
}

// isForgotten reports whether an error says that a time is below the horizon. A read can also be too old for an
// earlier time that it names, such as the start of a diff.
func isForgotten(at instant.Time, err error) bool {
	if !fault.Is(err, fault.TooOld) {
		return false
	}
	oldest, err := oracle.ParseTime(fault.As(err).Time)
	return err == nil && at < oldest
}

// modeOf says which replicas serve a read. A read within a transaction is always strong.
func (m *manager) modeOf(view *rpc.View) read.Mode {
	eventual := view.GetReads() == rpc.Reads_READS_EVENTUAL
	if view.GetReads() == rpc.Reads_READS_UNSPECIFIED {
		eventual = m.config.Replication.Reads == "eventual"
	}
	return read.Mode{Eventual: eventual && view.GetPending() == nil, MaxStaleness: time.Duration(m.config.Replication.MaxStaleness)}
}

// readStored runs a read that cannot see a transaction's pending mutations.
func (m *manager) readStored(ctx context.Context, method string, view *rpc.View, work func(*graph, answer.StoredReader) error) error {
	if view.GetPending() != nil {
		return fault.New(fault.Invalid,
			"%s cannot see a transaction's pending mutations; commit them first, or use GetVertex, GetEdge, Neighbors, Scan or BFS", method)
	}
	return m.withSnapshot(ctx, view, func(g *graph, snapshot *read.Stored) (bool, error) {
		reader := answer.NewStoredReader(snapshot, g.names)
		err := work(g, reader)
		return reader.HasSent(), err
	})
}

// read runs a read on the snapshot that a view asks for, with its pending mutations if it has any.
func (m *manager) read(ctx context.Context, view *rpc.View, work func(*answer.Reader) error) error {
	return m.withSnapshot(ctx, view, func(g *graph, stored *read.Stored) (sent bool, err error) {
		answerFrom := func(snapshot read.Snapshot) error {
			reader := answer.NewReader(snapshot, g.names)
			err := work(reader)
			sent = reader.HasSent()
			return err
		}
		if view.GetPending() == nil {
			err = answerFrom(stored)
		} else {
			err = m.pending.Read(ctx, stored, g.names, view.GetPending(), answerFrom)
		}
		return sent, err
	})
}

// Now implements rpc.GraphServiceServer.
func (m *manager) Now(ctx context.Context, asked *rpc.NowRequest) (*rpc.NowResponse, error) {
	response := new(rpc.NowResponse)
	err := m.readStored(ctx, "Now", asked.GetView(), func(g *graph, reader answer.StoredReader) error {
		response.At = reader.Stored.At().Proto()
		response.GraphId = g.shards.ID.String()
		if asked.GetKeepFrom() != nil {
			from, err := oracle.ParseTime(asked.GetKeepFrom())
			if err != nil {
				return err
			}
			response.KeptFrom, err = retention.Lease(ctx, g.shards, m.version, from)
			return err
		}
		if g.shards.Entry.GetEventTimed() && asked.GetView().GetAt() == nil {
			return nil // the shards have just been asked for the time, and would have refused a dropped graph
		}
		return reader.Stored.Confirm(ctx)
	})
	return response, err
}

// GetVertex implements rpc.GraphServiceServer.
func (m *manager) GetVertex(ctx context.Context, asked *rpc.GetVertexRequest) (response *rpc.GetVertexResponse, err error) {
	err = m.read(ctx, asked.GetView(), func(reader *answer.Reader) (err error) {
		response, err = reader.GetVertex(ctx, asked)
		return err
	})
	return response, err
}

// GetEdge implements rpc.GraphServiceServer.
func (m *manager) GetEdge(ctx context.Context, asked *rpc.GetEdgeRequest) (response *rpc.GetEdgeResponse, err error) {
	err = m.read(ctx, asked.GetView(), func(reader *answer.Reader) (err error) {
		response, err = reader.GetEdge(ctx, asked)
		return err
	})
	return response, err
}

// Neighbors implements rpc.GraphServiceServer.
func (m *manager) Neighbors(asked *rpc.NeighborsRequest, stream rpc.GraphService_NeighborsServer) error {
	ctx := stream.Context()
	walk, err := answer.ParseWalk(asked)
	if err != nil {
		return err
	}
	return m.read(ctx, asked.GetView(), func(reader *answer.Reader) error { return reader.Neighbors(ctx, asked, walk, stream.Send) })
}

// Scan implements rpc.GraphServiceServer.
func (m *manager) Scan(asked *rpc.ScanRequest, stream rpc.GraphService_ScanServer) error {
	ctx := stream.Context()
	return m.read(ctx, asked.GetView(), func(reader *answer.Reader) error { return reader.Scan(ctx, asked, stream.Send) })
}

// algorithms gives the meaning of the config's bfs_type.
var algorithms = map[string]rpc.Algorithm{
	"naive":     rpc.Algorithm_ALGORITHM_NAIVE,
	"batched":   rpc.Algorithm_ALGORITHM_BATCHED,
	"auto":      rpc.Algorithm_ALGORITHM_AUTO,
	"async":     rpc.Algorithm_ALGORITHM_ASYNC,
	"optimized": rpc.Algorithm_ALGORITHM_ASYNC,
}

func (m *manager) defaultAlgorithm() rpc.Algorithm {
	return algorithms[m.config.QueryManagers()[m.id].BFSType]
}

// BFS implements rpc.GraphServiceServer.
func (m *manager) BFS(asked *rpc.BFSRequest, stream rpc.GraphService_BFSServer) error {
	ctx := stream.Context()
	traversal, err := answer.ParseTraversal(asked, asked.Radius)
	if err != nil {
		return err
	}
	traversal.Algorithm = cmp.Or(asked.GetAlgorithm(), m.defaultAlgorithm())
	return m.read(ctx, asked.GetView(), func(reader *answer.Reader) error { return reader.BFS(ctx, asked, traversal, stream.Send) })
}

// Path implements rpc.GraphServiceServer.
func (m *manager) Path(ctx context.Context, asked *rpc.PathRequest) (response *rpc.PathResponse, err error) {
	traversal, err := answer.ParseTraversal(asked, asked.Radius)
	if err != nil {
		return nil, err
	}
	err = m.readStored(ctx, "Path", asked.GetView(), func(_ *graph, reader answer.StoredReader) (err error) {
		response, err = reader.Path(ctx, asked, traversal)
		return err
	})
	return response, err
}

// Find implements rpc.GraphServiceServer.
func (m *manager) Find(asked *rpc.FindRequest, stream rpc.GraphService_FindServer) error {
	ctx := stream.Context()
	searches, err := answer.ParseSearches(asked)
	if err != nil {
		return err
	}
	return m.readStored(ctx, "Find", asked.GetView(), func(_ *graph, reader answer.StoredReader) error {
		return reader.Find(ctx, asked, searches, stream.Send)
	})
}

// Stats implements rpc.GraphServiceServer.
func (m *manager) Stats(ctx context.Context, asked *rpc.StatsRequest) (response *rpc.StatsResponse, err error) {
	err = m.readStored(ctx, "Stats", asked.GetView(), func(_ *graph, reader answer.StoredReader) (err error) {
		response, err = reader.Stored.Stats(ctx)
		return err
	})
	return response, err
}

// History implements rpc.GraphServiceServer.
func (m *manager) History(asked *rpc.HistoryRequest, stream rpc.GraphService_HistoryServer) error {
	ctx := stream.Context()
	return m.readStored(ctx, "History", asked.GetView(), func(_ *graph, reader answer.StoredReader) error {
		return reader.History(ctx, asked, stream.Send)
	})
}

// Diff implements rpc.GraphServiceServer.
func (m *manager) Diff(asked *rpc.DiffRequest, stream rpc.GraphService_DiffServer) error {
	ctx := stream.Context()
	if asked.GetFrom() == nil {
		return fault.New(fault.Invalid, "a diff needs the time to compare with")
	}
	traversal, err := answer.ParseTraversal(asked, asked.Radius)
	if err != nil {
		return err
	}
	if len(asked.GetStarts()) == 0 && (traversal.HasWindow() || len(traversal.Where) > 0) {
		return fault.New(fault.Invalid, "in a diff, since, until and where choose the edges to follow from the starts; "+
			"give a start, or leave them out")
	}
	traversal.Algorithm = m.defaultAlgorithm()
	since, err := oracle.ParseTime(asked.GetFrom())
	if err != nil {
		return err
	}
	return m.readStored(ctx, "Diff", asked.GetView(), func(_ *graph, reader answer.StoredReader) error {
		return reader.Diff(ctx, asked, since, traversal, stream.Send)
	})
}

// Watch implements rpc.GraphServiceServer.
func (m *manager) Watch(asked *rpc.WatchRequest, stream rpc.GraphService_WatchServer) error {
	ctx := stream.Context()
	// The cursor outlives a first try, so a watch that has begun does not go on in a new incarnation.
	cursor, err := feed.ParseCursor(asked)
	if err != nil {
		return err
	}
	return m.withGraph(ctx, asked.GetGraph(), m.catalog.FindLive, func(g *graph) error {
		return feed.Watch(ctx, g.names, m.oracle, asked, &cursor, stream.Send)
	})
}

// Activity implements rpc.GraphServiceServer.
func (m *manager) Activity(ctx context.Context, asked *rpc.ActivityRequest) (response *rpc.ActivityResponse, err error) {
	buckets, err := answer.ParseBuckets(asked.GetBuckets())
	if err != nil {
		return nil, err
	}
	err = m.withGraph(ctx, asked.GetGraph(), m.catalog.FindLive, func(g *graph) (err error) {
		response, err = answer.Activity(ctx, g.names, buckets)
		return err
	})
	return response, err
}
