package client

import (
	"cmp"
	"context"
	"iter"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/yoregraph/yoregraph/internal/contract/feature"
	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Row is one row of a bulk load: an edge to add, with its ends if they are missing.
// A row with no To is about the vertex From. Props merge as in any write.
type Row struct {
	From, To Key
	Type     Type
	Props    Props
	// Labels are given to a vertex, and RemoveLabels taken from it.
	Labels, RemoveLabels []string
	// Delete ends the element instead, so that a history can be loaded. It needs
	// a time. The deletion of a vertex is slow, and must come in order of time.
	Delete bool
	// At is the row's own time, if Timed. Either all of a load's rows have one, or
	// none does. A load of such rows that creates its graph makes it [EventTimed].
	At    Time
	Timed bool
	// Key tells the edge from others with the same ends and type. Rows that agree in
	// all four are about one edge; see [Parallel].
	Key EdgeKey
	// Update merges Props into the edge if it exists at the row's time, and is no add of it: [Since],
	// [Until] and [Chronological] do not count it. It needs a time.
	Update bool
}

// LoadOption is a setting for [Graph.Load]: a [GraphOption], [Progress], [Parallel] or [Backfill].
type LoadOption interface{ applyLoad(*loadOptions) }

type loadOptions struct {
	graph    *rpc.GraphOptions
	progress Progress
	backfill bool
	parallel bool
}

type parallelOption struct{}

func (parallelOption) applyLoad(o *loadOptions) { o.parallel = true }

// Parallel makes every row of a load a new edge, under a key that the cluster draws. So a
// second load of the same rows adds them again; to avoid that, give each a [Row.Key] instead.
// No row may have a key, or be a delete or an update. It needs cluster version 2.
func Parallel() LoadOption { return parallelOption{} }

// Progress is told how many rows the cluster has stored so far.
type Progress func(rows int)

func (p Progress) applyLoad(o *loadOptions) { o.progress = p }

// Loaded is the result of a load.
type Loaded struct {
	Rows    int
	Created bool // whether the load created the graph
	At      Time // a time at which all of it is visible
	// Vertices and Edges are the size of the whole graph afterwards.
	Vertices, Edges int
	EdgesBefore     int
}

const (
	// defaultRenewal is how often a load renews its lease, if the cluster does not say.
	defaultRenewal = 15 * time.Second
	// parallelChunks is how many chunks of a load that creates its graph may be in flight at once.
	parallelChunks = 3
	abortTimeout   = 2 * time.Second
)

// Load adds rows in bulk. If rows yields an error, the load stops with it.
//
// A load that creates its graph is all or nothing: the graph appears when the
// load is complete. A load into a graph that exists is a series of writes, and
// one that fails may leave some behind; it is safe to run again, except with [Parallel].
//
// A load that creates an [LDG] or [Fennel] graph keeps all its rows in memory, so
// that it can place each vertex by its whole neighbourhood.
func (g *Graph) Load(ctx context.Context, rows iter.Seq2[Row, error], options ...LoadOption) (Loaded, error) {
	l := &loader{client: g.client, name: g.graph, loadOptions: loadOptions{graph: new(rpc.GraphOptions)}}
	stored := storedRows(rows)
	for _, option := range options {
		option.applyLoad(&l.loadOptions)
		if source, ok := option.(loadrow.Source); ok {
			stored = source.LoadRows()
		}
	}
	if err := checkText(g.graph); err != nil {
		return Loaded{}, err
	}
	if err := l.run(ctx, stored); err != nil {
		if l.creates {
			g.client.abortLoad(ctx, l.token)
		}
		return Loaded{}, err
	}
	finished, err := callChange(ctx, g.client, rpc.GraphServiceClient.FinishLoad, &rpc.FinishLoadRequest{Token: l.token})
	if err != nil {
		return Loaded{}, err
	}
	return Loaded{
		Rows:        l.stored,
		Created:     l.creates,
		At:          timeOf(finished.GetAt()),
		Vertices:    int(finished.GetVertices()),
		Edges:       int(finished.GetEdges()),
		EdgesBefore: l.edgesBefore,
	}, nil
}

// storedRows converts rows to the form that chunks take.
func storedRows(rows iter.Seq2[Row, error]) iter.Seq2[*loadrow.Row, error] {
	return func(yield func(*loadrow.Row, error) bool) {
		var stored loadrow.Row
		for row, err := range rows {
			stored.Reset()
			stored.From, stored.To = string(row.From), string(row.To)
			stored.Type, stored.Key = string(row.Type), string(row.Key)
			stored.Labels, stored.RemoveLabels = row.Labels, row.RemoveLabels
			stored.At, stored.Timed = instant.Time(row.At), row.Timed
			stored.Delete, stored.Update = row.Delete, row.Update
			if err == nil && len(row.Props) > 0 { // most rows have none, and starting a loop over a map has a cost
				err = translate(stored.AddAll(row.Props))
			}
			if !yield(&stored, err) {
				return
			}
		}
	}
}

// loader is the state of one call of Load.
type loader struct {
	loadOptions
	client *Client
	name   string

	// These are set by begin.
	begun       bool
	token       []byte
	creates     bool
	edgesBefore int
	form        chunkForm
	restream    *restream // nil unless the whole load is held back to be placed

	senders  *errgroup.Group
	inFlight sync.WaitGroup // counts the senders too, since waiting for the errgroup would cancel the load
	renewers sync.WaitGroup

	mu     sync.Mutex
	stored int // the rows that the cluster has acknowledged
}

// run begins the load and sends all its rows. It leaves no goroutine behind.
func (l *loader) run(ctx context.Context, rows iter.Seq2[*loadrow.Row, error]) error {
	ctx, stop := context.WithCancel(ctx)
	defer l.renewers.Wait()
	defer stop()
	l.senders, ctx = errgroup.WithContext(ctx)

	err := l.sendRows(ctx, rows)
	if err != nil && ctx.Err() == nil {
		// The failure began with the rows, so the senders would only report their cancellation.
		stop()
		_ = l.senders.Wait()
		return err
	}
	if err := l.senders.Wait(); err != nil {
		return err
	}
	return err
}

// sendRows returns once it has started a sender for the last chunk.
func (l *loader) sendRows(ctx context.Context, rows iter.Seq2[*loadrow.Row, error]) error {
	// The load begins only at its first row, which says whether the graph is to be event-timed.
	begin := func(timed bool) (chunkForm, error) {
		if timed {
			l.graph.EventTimed = true
		}
		err := l.begin(ctx)
		return l.form, err
	}
	err := cutIntoChunks(ctx, rows, begin, func(c *chunk) {
		if l.restream != nil {
			l.restream.add(c)
			return
		}
		l.startSender(ctx, c)
	})
	if err != nil {
		return err
	}
	if !l.begun { // there were no rows
		return l.begin(ctx)
	}
	if l.restream != nil {
		for _, c := range l.restream.place() {
			l.startSender(ctx, c)
		}
	}
	return nil
}

func (l *loader) begin(ctx context.Context) error {
	request := &rpc.BeginLoadRequest{Graph: l.name, Options: l.graph, KeepAlive: true}
	response, err := callOnce(ctx, l.client, rpc.GraphServiceClient.BeginLoad, request, &request.RequestId)
	if err != nil {
		return err
	}
	l.begun = true
	l.token = response.GetToken()
	l.creates = response.GetCreates()
	l.edgesBefore = int(response.GetEdges())
	l.form.packed = clusterversion.Of(response.GetClusterVersion()) >= clusterversion.Second
	if l.parallel {
		l.form.keyPrefix = response.GetEdgeKeyPrefix()
		if l.form.keyPrefix == "" {
			return translate(feature.Refusal("a load of parallel edges", clusterversion.Second))
		}
	}
	if !l.creates {
		// Rows for a graph that exists get their timestamps as they arrive, so they must go in order.
		l.senders.SetLimit(1)
		return nil
	}
	l.senders.SetLimit(parallelChunks)
	l.restream = newRestream(response.GetGraph())
	every := cmp.Or(response.GetKeepAliveEvery().AsDuration(), defaultRenewal)
	for _, m := range l.client.managers {
		l.renewers.Go(func() { l.renewLease(ctx, m, every) })
	}
	return nil
}

// startSender sends a chunk in the background. A chunk that deletes a vertex goes alone, since
// the deletion must follow every row before it and precede every row after it.
func (l *loader) startSender(ctx context.Context, c *chunk) {
	if c.deletesVertex {
		l.inFlight.Wait()
		defer l.inFlight.Wait()
	}
	l.inFlight.Add(1)
	l.senders.Go(func() error {
		defer l.inFlight.Done()
		return l.send(ctx, c)
	})
}

func (l *loader) send(ctx context.Context, c *chunk) error {
	request := c.finish()
	request.Token = l.token
	request.Backfill = l.backfill
	if _, err := callOnce(ctx, l.client, rpc.GraphServiceClient.LoadBatch, request, &request.RequestId); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stored += c.rows
	if l.progress != nil {
		l.progress(l.stored)
	}
	return nil
}

// renewLease sends empty batches until ctx ends, so that the cluster keeps the hidden graph however
// slowly the rows come. It uses the spare connection, so that it does not wait behind the real
// batches on a slow network. It is enough that one query manager hears it.
func (l *loader) renewLease(ctx context.Context, m *manager, every time.Duration) {
	service := rpc.NewGraphServiceClient(m.link.Spare)
	for wire.Sleep(ctx, every) == nil {
		limited, cancel := context.WithTimeout(ctx, 2*every)
		_, _ = service.LoadBatch(limited, &rpc.LoadBatchRequest{Token: l.token}) // if the load is over, the next batch reports it
		cancel()
	}
}

// abortLoad discards the hidden graph of a load or a restore, which frees its name at once. If
// that fails, the cluster does it when the lease runs out.
func (c *Client) abortLoad(ctx context.Context, token []byte) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortTimeout)
	defer cancel()
	_, _ = call(ctx, c, rpc.GraphServiceClient.AbortLoad, &rpc.AbortLoadRequest{Token: token})
}
