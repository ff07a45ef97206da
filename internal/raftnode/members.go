package raftnode

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/durable"
)

// joiningFile is in a folder from before it is given the first entry of a group that
// others founded, until it has caught up. The log cannot say as much: the part
// that has come so far may end at a time when this replica's former self had a vote.
const joiningFile = "joining"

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

// Votes reports whether this replica has joined, and its log gives it a vote.
func (n *Node) Votes() bool {
	if config.Exists(filepath.Join(n.options.Dir, joiningFile)) {
		return false
	}
	self, ok := n.member(n.options.Identity.Replica)
	return ok && self.Suffrage == raft.Voter
}

// SetJoining records whether this replica has yet to catch up with its group.
func (n *Node) SetJoining(joining bool) error {
	path := filepath.Join(n.options.Dir, joiningFile)
	if joining {
		return durable.WriteFile(path, nil)
	}
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return errors.Join(err, durable.SyncDir(n.options.Dir))
	}
	return nil
}

// Demote makes a replica a member without a vote, and returns once that is committed.
func (n *Node) Demote(replica int) error {
	id := serverID(replica)
	if _, ok := n.member(replica); ok {
		return n.await(n.raft.DemoteVoter(id, 0, time.Second))
	}
	return n.await(n.raft.AddNonvoter(id, raft.ServerAddress(id), 0, time.Second))
}

// Promote gives a member its vote, if its log is nearly as long as this leader's, and
// reports whether it has one. Giving it sooner would let it hold up every commit while it caught up.
func (n *Node) Promote(replica int, hasIndex uint64) (votes bool, err error) {
	const nearly = 64
	switch server, ok := n.member(replica); {
	case ok && server.Suffrage == raft.Voter:
		return true, nil
	case !ok || hasIndex+nearly < n.LastIndex():
		return false, nil
	}
	err = n.await(n.raft.AddVoter(serverID(replica), raft.ServerAddress(serverID(replica)), 0, time.Second))
	return err == nil, err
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
