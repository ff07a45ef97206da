package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"github.com/google/uuid"
	"google.golang.org/grpc"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/internal/transport/secure"
	"github.com/yoregraph/yoregraph/pkg/client"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// audit adds to the history what the healed cluster holds. Every call must now succeed. fed is
// the time of the last moment that the bank's feed has given.
func (r *round) audit(ctx context.Context, fed *atomic.Int64) (err error) {
	must := func(kind string, do func(*operation) error) {
		if o := r.record(kind, do); o.Outcome != succeeded {
			err = errors.Join(err, fmt.Errorf("the healed cluster failed at %s: %s", kind, o.Error))
		}
	}
	err = r.askAgain(ctx)
	for _, graph := range []string{"inserts", "race"} {
		must("final "+graph, func(o *operation) error {
			vertices, err := client.Collect(r.graph(0, graph).Vertices(ctx))
			o.Sets = make([][]string, 1)
			for _, v := range vertices {
				n, _ := v.Props["n"].(int64)
				o.Values = append(o.Values, n)
				o.Sets[0] = append(o.Sets[0], string(v.Key))
			}
			return err
		})
	}
	must("final payments", func(o *operation) error {
		now, err := r.graph(0, "payments").Now(ctx)
		if err != nil {
			return err
		}
		return listPayments(ctx, now, o)
	})
	must("final bank", func(o *operation) (err error) {
		// The feed is checked up to this last write. A transfer whose outcome is unknown is either
		// before it, and so in the histories, or after it, and so left out of the check.
		o.At, err = r.graph(0, "bank").AddVertex(ctx, key("v", accounts))
		if err != nil {
			return err
		}
		for v := range accounts + 1 {
			changes, err := client.Collect(r.graph(0, "bank").At(o.At).VertexHistory(ctx, key("v", v)))
			if err != nil {
				return err
			}
			o.Sets = append(o.Sets, spell(changes))
		}
		return testbed.Await(ctx, "the feed", func() bool { return fed.Load() >= int64(o.At) })
	})
	must("final hashes", func(o *operation) error { return r.hashReplicas(ctx, o) })
	return err
}

// askAgain repeats every read of the round at its own time, and records any answer that differs.
func (r *round) askAgain(ctx context.Context) error {
	for asked, ask := range r.questions.Range {
		o := asked.(*operation)
		again := new(operation)
		if err := ask.(func(context.Context, *operation) error)(ctx, again); err != nil {
			return err
		}
		if answerOf(again) != answerOf(o) {
			o.Again = answerOf(again)
		}
	}
	return nil
}

func answerOf(o *operation) string { return fmt.Sprint(o.Key, o.Values, o.Sets) }

// hashReplicas asks every replica itself for every graph, at one time. It gives a
// set of hashes for each shard.
func (r *round) hashReplicas(ctx context.Context, o *operation) error {
	security, err := secure.Load(r.cluster.Config)
	if err != nil {
		return err
	}
	shards, err := route.Dial(r.cluster.Config, security.Internal)
	if err != nil {
		return err
	}
	defer shards.Close()
	infos, err := r.clients[0].Graphs(ctx)
	if err != nil {
		return err
	}
	now, err := r.graph(0, "bank").Now(ctx)
	if err != nil {
		return err
	}
	for _, info := range infos {
		if info.Retention != 0 {
			continue // it may forget the time before every replica has answered
		}
		id := uuid.MustParse(info.ID)
		at := now.Time()
		if info.EventTimed {
			at = newestEvent
		}
		for s := range info.Shards {
			read := &shardrpc.Read{
				Graph: &shardrpc.GraphRef{Id: id[:], Shards: uint32(len(info.Shards)), Index: uint32(s)},
				At:    int64(at), Access: shardrpc.Access_ACCESS_CLOSE,
			}
			hashes := make([]string, len(shards.Shards[s].Replicas))
			err := testbed.Await(ctx, "every replica to answer", func() bool {
				for i, replica := range shards.Shards[s].Replicas {
					hashes[i] = cmp.Or(hashes[i], hashReplica(ctx, replica.Client, read))
				}
				return !slices.Contains(hashes, "")
			})
			if err != nil {
				return err
			}
			o.Sets = append(o.Sets, hashes)
		}
	}
	return nil
}

// hashReplica returns "" if the replica cannot answer yet.
func hashReplica(ctx context.Context, c shardrpc.ShardServiceClient, read *shardrpc.Read) string {
	hash := sha256.New()
	vertices, err := c.Vertices(ctx, &shardrpc.VerticesRequest{Read: read})
	if err != nil || !drain(hash, vertices) {
		return ""
	}
	edges, err := c.Edges(ctx, &shardrpc.EdgesRequest{Read: read, Walk: &shardrpc.Walk{Forwards: true}})
	if err != nil || !drain(hash, edges) {
		return ""
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:8])
}

func drain[T any, P interface {
	*T
	MarshalVT() ([]byte, error)
}](to io.Writer, stream grpc.ServerStreamingClient[T]) bool {
	for {
		page, err := stream.Recv()
		if err != nil {
			return errors.Is(err, io.EOF)
		}
		encoded, _ := P(page).MarshalVT()
		_, _ = to.Write(encoded)
	}
}
