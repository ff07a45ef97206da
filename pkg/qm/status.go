package qm

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/internal/transport/secure"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// statusTimeout is how long a process may take to answer before it is reported as down.
const statusTimeout = time.Second

// Ping implements rpc.GraphServiceServer.
func (m *manager) Ping(context.Context, *rpc.PingRequest) (*rpc.PingResponse, error) {
	peers := m.config.Addresses()
	self := &rpc.QueryManagerStatus{Id: uint32(m.id), Grpc: peers[m.id], Http: m.http, Up: true, Pid: int64(os.Getpid())}
	self.Versions = &rpc.Versions{Supported: uint32(clusterversion.Supported), Allowed: uint32(m.config.AllowedVersion())}
	return &rpc.PingResponse{Self: self, Peers: peers, ClusterId: m.config.ClusterID}, nil
}

// Version implements rpc.GraphServiceServer.
func (m *manager) Version(ctx context.Context, _ *rpc.VersionRequest) (*rpc.VersionResponse, error) {
	for version := clusterversion.Supported; version > clusterversion.First; version-- {
		reached, err := m.version.Reached(ctx, version)
		if err != nil {
			return nil, err
		}
		if reached {
			return &rpc.VersionResponse{ClusterVersion: uint32(version)}, nil
		}
	}
	return &rpc.VersionResponse{ClusterVersion: uint32(clusterversion.First)}, nil
}

// Status implements rpc.GraphServiceServer.
func (m *manager) Status(ctx context.Context, request *rpc.StatusRequest) (*rpc.StatusResponse, error) {
	timeout := statusTimeout
	if request.GetMeasureHeap() { // that costs every replica two garbage collections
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
	for _, shard := range response.GetShards() {
		for _, replica := range shard.GetReplicas() {
			if replica.GetRole() != rpc.Role_ROLE_DOWN {
				response.ClusterVersion = max(response.GetClusterVersion(), uint32(clusterversion.Of(replica.GetClusterVersion())))
			}
		}
	}
	return response, nil
}

func (m *manager) peerStatus(ctx context.Context, id int) *rpc.QueryManagerStatus {
	pong, err := m.peers[id].Ping(ctx, new(rpc.PingRequest))
	if err == nil && pong.GetClusterId() == m.config.ClusterID {
		return pong.GetSelf()
	}
	peer := m.config.QueryManagers()[id]
	down := &rpc.QueryManagerStatus{Id: uint32(id), Grpc: peer.Address(), Trouble: route.Cause(err)}
	if err == nil {
		down.Trouble = fmt.Sprintf("belongs to the cluster %q; give every process the same config", pong.GetClusterId())
	}
	if peer.HTTPPort != 0 {
		down.Http = peer.HTTPAddress(peer.HTTPPort)
	}
	return down
}

func shardStatus(ctx context.Context, shard *route.Shard, measureHeap bool) *rpc.ShardStatus {
	replicas := make([]*rpc.ReplicaStatus, len(shard.Replicas))
	var calls sync.WaitGroup
	for i, replica := range shard.Replicas {
		calls.Go(func() { replicas[i] = replicaStatus(ctx, replica, measureHeap) })
	}
	calls.Wait()
	// A deposed leader may not know it yet.
	for _, r := range replicas {
		leadsLater := func(other *rpc.ReplicaStatus) bool { return isLeader(other) && other.GetTerm() > r.GetTerm() }
		if isLeader(r) && slices.ContainsFunc(replicas, leadsLater) {
			r.Role = rpc.Role_ROLE_FOLLOWER
		}
	}
	return &rpc.ShardStatus{Id: shard.ID, Replicas: replicas}
}

func replicaStatus(ctx context.Context, replica *route.Replica, measureHeap bool) *rpc.ReplicaStatus {
	response, err := replica.Client.Status(ctx, &shardrpc.StatusRequest{MeasureHeap: measureHeap})
	if err != nil {
		return &rpc.ReplicaStatus{Id: replica.ID, Role: rpc.Role_ROLE_DOWN, Address: replica.Address, Trouble: replica.Trouble(err)}
	}
	status := response.GetReplica()
	status.Address = replica.Address
	if status.GetRole() != rpc.Role_ROLE_DOWN {
		replica.NoteWell()
	} else {
		replica.NoteUnfit(status.GetTrouble())
	}
	return status
}

// replicaNews serves shardrpc.ManagerService, by which a replica says why it is about to exit.
type replicaNews struct {
	shardrpc.UnimplementedManagerServiceServer
	m *manager
}

// Stopped implements shardrpc.ManagerServiceServer.
func (n replicaNews) Stopped(_ context.Context, request *shardrpc.StoppedRequest) (*shardrpc.StoppedResponse, error) {
	replica, err := n.m.cluster.Replica(request.GetShard(), request.GetReplica())
	if err == nil && request.GetClusterId() == n.m.config.ClusterID {
		replica.NoteStopped(request.GetCause())
	}
	return new(shardrpc.StoppedResponse), err
}

func isLeader(r *rpc.ReplicaStatus) bool { return r.GetRole() == rpc.Role_ROLE_LEADER }
