package qm

import (
	"context"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/secure"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// statusTimeout is the silence after which a process is reported as down.
const statusTimeout = time.Second

// Ping implements rpc.GraphServiceServer.
func (m *manager) Ping(context.Context, *rpc.PingRequest) (*rpc.PingResponse, error) {
	peers := m.config.Addresses()
	self := &rpc.QueryManagerStatus{Id: uint32(m.id), Grpc: peers[m.id], Http: m.http, Up: true, Pid: int64(os.Getpid())}
	return &rpc.PingResponse{Self: self, Peers: peers, ClusterId: m.config.ClusterID}, nil
}

// Status implements rpc.GraphServiceServer.
func (m *manager) Status(ctx context.Context, request *rpc.StatusRequest) (*rpc.StatusResponse, error) {
	timeout := statusTimeout
	if request.GetMeasureHeap() { // which costs every replica two collections
		if err := m.require(ctx, secure.Admin); err != nil {
			return nil, err
		}
		timeout = time.Minute
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	response := &rpc.StatusResponse{
		QueryManagers: make([]*rpc.QueryManagerStatus, len(m.peers)),
		Shards:        make([]*rpc.ShardStatus, len(m.cluster.Shards)),
	}
	var calls sync.WaitGroup
	for id := range m.peers {
		calls.Go(func() { response.QueryManagers[id] = m.peerStatus(ctx, id) })
	}
	for i, shard := range m.cluster.Shards {
		calls.Go(func() { response.Shards[i] = shardStatus(ctx, shard, request.GetMeasureHeap()) })
	}
	calls.Wait()
	return response, nil
}

func (m *manager) peerStatus(ctx context.Context, id int) *rpc.QueryManagerStatus {
	if pong, err := m.peers[id].Ping(ctx, new(rpc.PingRequest)); err == nil && pong.GetClusterId() == m.config.ClusterID {
		return pong.GetSelf()
	}
	peer := m.config.QueryManagers()[id]
	down := &rpc.QueryManagerStatus{Id: uint32(id), Grpc: peer.Address()}
	if peer.HTTPPort != 0 {
		down.Http = peer.HTTPAddress(peer.HTTPPort)
	}
	return down
}

func shardStatus(ctx context.Context, shard *route.Shard, measureHeap bool) *rpc.ShardStatus {
	replicas := make([]*rpc.ReplicaStatus, len(shard.Replicas))
	var calls sync.WaitGroup
	for i, replica := range shard.Replicas {
		calls.Go(func() {
			replicas[i] = &rpc.ReplicaStatus{Id: replica.ID, Role: rpc.Role_ROLE_DOWN}
			if response, err := replica.Client.Status(ctx, &shardrpc.StatusRequest{MeasureHeap: measureHeap}); err == nil {
				replicas[i] = response.GetReplica()
			}
			replicas[i].Address = replica.Address
		})
	}
	calls.Wait()
	for _, r := range replicas {
		deposed := func(other *rpc.ReplicaStatus) bool { return isLeader(other) && other.GetTerm() > r.GetTerm() }
		if isLeader(r) && slices.ContainsFunc(replicas, deposed) {
			r.Role = rpc.Role_ROLE_FOLLOWER
		}
	}
	return &rpc.ShardStatus{Id: shard.ID, Replicas: replicas}
}

func isLeader(r *rpc.ReplicaStatus) bool { return r.GetRole() == rpc.Role_ROLE_LEADER }
