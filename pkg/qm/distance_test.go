package qm_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/yoregraph/yoregraph/pkg/client"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

func TestATransactionThatMetALockCommitsOnFarShards(t *testing.T) {
	t.Parallel()
	const shards, roundTrip, enough = 8, 200 * time.Millisecond, 5
	var far atomic.Bool
	var prepares, decisions atomic.Int64
	ctx, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	distance := func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		submitted, _ := request.(*shardrpc.SubmitRequest)
		if !far.Load() || len(submitted.GetCommands()) == 0 {
			return invoke(ctx, method, request, reply, conn, options...)
		}
		time.Sleep(roundTrip)
		command := submitted.GetCommands()[0]
		if command.GetPrepare() != nil && prepares.Add(1) == 1 {
			reply.(*shardrpc.SubmitResponse).Results = []*shardrpc.Result{{Outcome: shardrpc.Outcome_OUTCOME_LOCKED}}
			return nil
		}
		if command.GetDecide() != nil && decisions.Add(1) > enough {
			giveUp()
		}
		return invoke(ctx, method, request, reply, conn, options...)
	}
	g := startClusterOf(t, shards, grpc.WithChainUnaryInterceptor(distance)).sabotaged.Graph("g")
	var batch client.Batch
	for v := range 10 * shards {
		batch.AddVertex(client.Key(fmt.Sprint(v)), client.Props{"n": v})
	}
	if _, err := g.Apply(ctx, &batch); err != nil {
		t.Fatal(err)
	}
	far.Store(true)
	if _, err := g.Apply(ctx, &batch); err != nil || prepares.Load() <= shards {
		t.Fatalf("after %d prepares and %d decisions: %v", prepares.Load(), decisions.Load(), err)
	}
}
