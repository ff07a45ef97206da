package raftnode

import (
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// Founded reports whether the log shows that the group has ever had a leader.
func (n *Node) Founded() bool { return n.raft.LastIndex() > 1 }

// LastIndex returns the last entry that the replica has on disk.
func (n *Node) LastIndex() uint64 { return n.raft.LastIndex() }

func (n *Node) member(replica int) (server raft.Server, ok bool) {
	servers := n.raft.GetConfiguration().Configuration().Servers
	if i := slices.IndexFunc(servers, func(s raft.Server) bool { return s.ID == serverID(replica) }); i >= 0 {
		return servers[i], true
	}
	return server, false
}

// Votes reports whether this replica has a vote, as far as its own log says.
func (n *Node) Votes() bool {
	self, ok := n.member(n.options.Identity.Replica)
	return ok && self.Suffrage == raft.Voter
}

// Demote makes a replica a member without a vote, and returns once that is committed.
func (n *Node) Demote(replica int) error {
	id := serverID(replica)
	if _, ok := n.member(replica); ok {
		return n.await(n.raft.DemoteVoter(id, 0, time.Second))
	}
	return n.await(n.raft.AddNonvoter(id, raft.ServerAddress(id), 0, time.Second))
}

// Promote gives a member its vote, if its log is nearly as long as this leader's.
// Giving it sooner would let it hold up every commit while it caught up.
func (n *Node) Promote(replica int, hasIndex uint64) error {
	const nearly = 64
	if server, ok := n.member(replica); !ok || server.Suffrage == raft.Voter || hasIndex+nearly < n.LastIndex() {
		return nil
	}
	return n.await(n.raft.AddVoter(serverID(replica), raft.ServerAddress(serverID(replica)), 0, time.Second))
}

// HandOver passes the lead to another replica, if this one has it. It is for just
// before an exit, since an interrupted transfer can leave Raft refusing writes.
func (n *Node) HandOver() {
	if _, elected := n.Leading(); elected && len(n.options.Peers) > 1 {
		_ = n.await(n.raft.LeadershipTransfer()) // if it fails there is an election
	}
}

// await waits at one remove, since a future can hang for ever around a shutdown.
func (n *Node) await(future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		if err != nil {
			return ErrNotLogged
		}
		return nil
	case <-n.stop:
		return ErrNotLogged
	}
}
