// Package raftnode runs one member of a Raft group on Bolt, and keeps the sharp
// edges of hashicorp/raft in one place.
package raftnode

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// ElectionTimeout is the silence after which a follower stands for election.
const ElectionTimeout = 500 * time.Millisecond

// The ways in which Propose fails.
var (
	ErrNotLogged = errors.New("this replica does not lead")
	ErrUncertain = errors.New("this replica lost the lead, and the entry may or may not commit")
)

// Machine is a deterministic state machine. Its methods are never called at once.
type Machine interface {
	// Apply applies a committed entry. An error is fatal to the replica.
	Apply(index, term uint64, data []byte) (any, error)
	// Capture returns a function that writes the present state, and that may run
	// beside later calls.
	Capture() func(io.Writer) error
	// Restore replaces the state, or leaves it alone and fails.
	Restore(io.Reader) error
}

// Options describe one replica.
type Options struct {
	Dir      string
	Identity Identity
	Peers    map[int]string // the Raft address of every replica, this one included
	// Enter is called if the folder is empty, before the replica takes any part. It
	// returns once that is safe, and says whether the group is being founded.
	Enter         func() (found bool, err error)
	Listen        func() (net.Listener, error)
	TLS           *tls.Config // nil for none
	SnapshotBytes int64       // the least growth of the log between snapshots
	Log           *slog.Logger
}

// Node is a running replica.
type Node struct {
	raft      *raft.Raft
	options   Options
	folder    *folder
	transport *transport
	fsm       *fsm
	changed   chan struct{}
	failed    chan error
	stop      chan struct{}
	workers   sync.WaitGroup
}

// Open starts a replica. The others need not be up.
func Open(options Options, machine Machine) (_ *Node, err error) {
	n := &Node{options: options, changed: make(chan struct{}, 1), failed: make(chan error, 1), stop: make(chan struct{})}
	n.fsm = &fsm{machine: machine, fail: n.fail, grown: make(chan struct{}, 1)}
	logger := newLogger(options.Log)
	if n.folder, err = openFolder(options.Dir, options.Identity, logger, n.fail); err != nil {
		return nil, err
	}
	if err := n.enter(); err != nil {
		return nil, errors.Join(err, n.folder.close())
	}
	if n.transport, err = listen(options, logger); err != nil {
		return nil, errors.Join(err, n.folder.close())
	}
	settings := raft.DefaultConfig()
	settings.LocalID = serverID(options.Identity.Replica)
	settings.Logger = logger
	settings.NoLegacyTelemetry = true
	settings.HeartbeatTimeout, settings.ElectionTimeout, settings.LeaderLeaseTimeout = ElectionTimeout, ElectionTimeout, ElectionTimeout
	settings.ShutdownOnRemove = false
	if len(options.Peers) == 1 {
		const alone = 20 * time.Millisecond // there is nobody to wait for
		settings.HeartbeatTimeout, settings.LeaderLeaseTimeout = alone, alone
	}
	settings.MaxAppendEntries = 16 // entries are batches already, of up to a megabyte
	settings.SnapshotThreshold = 1 << 62
	if err := n.start(settings); err != nil {
		return nil, errors.Join(err, n.transport.Close(), n.folder.close())
	}
	n.transport.raft.Store(n.raft)
	n.workers.Go(n.relayLeadership)
	n.workers.Go(n.compact)
	return n, nil
}

func (n *Node) enter() error {
	// The test is for entries, not for a term: a crash between the two writes of a
	// bootstrap leaves a term and nothing else.
	if !n.folder.isEmpty() {
		return nil
	}
	found, err := n.options.Enter()
	if err == nil {
		err = n.SetJoining(!found)
	}
	if err != nil || !found {
		return err
	}
	return n.folder.bootstrap(n.options.Identity.Replicas)
}

func (n *Node) start(settings *raft.Config) (err error) {
	f := n.folder
	defer func() {
		if cause := recover(); cause != nil { // NewRaft panics on a log that it cannot read
			err = fmt.Errorf("%v", cause)
		}
		if err != nil {
			err = f.damaged(cmp.Or(n.fsm.restoreError(), err))
		}
	}()
	n.raft, err = raft.NewRaft(settings, n.fsm, f.log, checkedVotes{f.bolt, f}, f.snapshots, n.transport)
	return err
}

// A replica's ID is its Raft address too, and the transport looks up the real
// one. So hosts and ports can change without any change to the log.
func serverID(replica int) raft.ServerID { return raft.ServerID(strconv.Itoa(replica)) }

func (n *Node) relayLeadership() {
	for {
		select {
		case <-n.raft.LeaderCh():
			nudge(n.changed)
		case <-n.stop:
			return
		}
	}
}

func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Changed signals that Leading may have a new answer.
func (n *Node) Changed() <-chan struct{} { return n.changed }

// Leading returns the current term, and whether Raft has elected this replica.
// Its state machine may still be behind.
func (n *Node) Leading() (term uint64, elected bool) {
	return n.raft.CurrentTerm(), n.raft.State() == raft.Leader
}

// Leader returns the replica believed to lead.
func (n *Node) Leader() (replica int, known bool) {
	_, id := n.raft.LeaderWithID()
	replica, err := strconv.Atoi(string(id))
	return replica, err == nil
}

// SnapshotIndex returns the last entry that the newest snapshot covers.
func (n *Node) SnapshotIndex() uint64 {
	index, _ := strconv.ParseUint(n.raft.Stats()["last_snapshot_index"], 10, 64) // 0 if there is none
	return index
}

// Appends returns how many messages this replica has sent to followers, heartbeats included.
func (n *Node) Appends() uint64 { return n.transport.appends.Load() }

// Propose logs data, and returns what the machine made of it.
func (n *Node) Propose(data []byte) (any, error) {
	type outcome struct {
		response any
		err      error
	}
	// A future can hang for ever around a shutdown, so wait for it at one remove.
	done := make(chan outcome, 1)
	future := n.raft.Apply(sealEntry(data), 0)
	go func() {
		if err := future.Error(); err != nil {
			done <- outcome{err: err}
			return
		}
		err, _ := future.Response().(error)
		done <- outcome{future.Response(), err}
	}()
	select {
	case o := <-done:
		switch {
		case o.err == nil:
			return o.response, nil
		case errors.Is(o.err, raft.ErrNotLeader), errors.Is(o.err, raft.ErrLeadershipTransferInProgress):
			return nil, ErrNotLogged
		}
		return nil, ErrUncertain
	case <-n.stop:
		return nil, ErrUncertain
	}
}

// Failed delivers an error after which the replica must not go on.
func (n *Node) Failed() <-chan error { return n.failed }

func (n *Node) fail(err error) {
	select {
	case n.failed <- err:
	default:
	}
}

// Close stops the replica.
func (n *Node) Close() error {
	close(n.stop)
	stopped := n.raft.Shutdown()
	// Closing the transport first ends calls to silent peers, which Raft waits for.
	err := errors.Join(n.transport.Close(), stopped.Error())
	n.workers.Wait()
	return errors.Join(err, n.folder.close())
}
