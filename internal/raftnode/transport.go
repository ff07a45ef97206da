package raftnode

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// transport is Raft's own, less two of its habits.
type transport struct {
	*raft.NetworkTransport
	raft    atomic.Pointer[raft.Raft]
	appends atomic.Uint64
}

func listen(options Options, logger hclog.Logger) (*transport, error) {
	listener, err := options.Listen()
	if err != nil {
		return nil, err
	}
	if options.TLS != nil {
		listener = tls.NewListener(listener, options.TLS)
	}
	s := &streams{Listener: listener, tls: options.TLS, id: options.Identity, peers: options.Peers, log: options.Log}
	s.open, s.closeAll = context.WithCancel(context.Background())
	return &transport{NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: s, Logger: logger, MaxPool: 3, Timeout: 10 * time.Second, MsgpackUseNewTimeFormat: true,
		MaxRPCsInFlight: 1, // the pipeline can deadlock
	})}, nil
}

// SetHeartbeatHandler declines the fast path, which changes the term outside
// Raft's main goroutine.
func (*transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntries keeps trying for as long as the request's term lasts. Left to
// itself Raft backs off to ten seconds, and a replica that has just come back
// would be no use to the quorum for that long.
func (t *transport) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	heartbeat := request.PrevLogEntry == 0 && len(request.Entries) == 0
	for {
		t.appends.Add(1)
		err := t.NetworkTransport.AppendEntries(id, target, request, response)
		r := t.raft.Load()
		if err == nil || heartbeat || r == nil || r.State() != raft.Leader || r.CurrentTerm() != request.Term {
			return err
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// streams connects replicas by ID. Raft's messages name no cluster, shard or
// recipient, so each connection opens with a greeting that does.
type streams struct {
	net.Listener
	id       Identity
	tls      *tls.Config
	peers    map[int]string
	log      *slog.Logger
	open     context.Context
	closeAll context.CancelFunc
	warn     sync.Once
}

func (s *streams) greeting(recipient int) string {
	return fmt.Sprintf("yoregraph raft 1 cluster %q shard %d replica %d\n", s.id.Cluster, s.id.Shard, recipient)
}

type replicaAddress string

func (replicaAddress) Network() string  { return "replica" }
func (a replicaAddress) String() string { return string(a) }

func (s *streams) Addr() net.Addr { return replicaAddress(serverID(s.id.Replica)) }

func (s *streams) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	replica, err := strconv.Atoi(string(address))
	if err != nil || s.peers[replica] == "" {
		return nil, fmt.Errorf("replica %s is not in the config", address)
	}
	dialer := &net.Dialer{Timeout: timeout}
	dial := dialer.DialContext
	if s.tls != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: s.tls}).DialContext
	}
	raw, err := dial(s.open, "tcp", s.peers[replica])
	if err != nil {
		return nil, err
	}
	c := s.track(raw, "")
	if _, err := io.WriteString(c, s.greeting(replica)); err != nil {
		_ = c.Close()
		return nil, err
	}
	return c, nil
}

func (s *streams) Accept() (net.Conn, error) {
	raw, err := s.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return s.track(raw, s.greeting(s.id.Replica)), nil
}

func (s *streams) Close() error {
	s.closeAll()
	return s.Listener.Close()
}

func (s *streams) track(raw net.Conn, expect string) *conn {
	return &conn{Conn: raw, streams: s, expect: expect, forget: context.AfterFunc(s.open, func() { _ = raw.Close() })}
}

// conn checks the greeting at its first read, so that a silent caller holds up
// nobody else.
type conn struct {
	net.Conn
	streams *streams
	expect  string
	forget  func() bool
}

func (c *conn) Read(p []byte) (int, error) {
	if c.expect != "" {
		got := make([]byte, len(c.expect))
		if _, err := io.ReadFull(c.Conn, got); err != nil {
			return 0, err
		}
		if string(got) != c.expect {
			c.streams.warn.Do(func() {
				c.streams.log.Warn("refused a Raft connection meant for another replica or cluster; check that all configs agree",
					"from", c.RemoteAddr().String())
			})
			return 0, io.EOF
		}
		c.expect = ""
	}
	return c.Conn.Read(p)
}

func (c *conn) Close() error {
	c.forget()
	return c.Conn.Close()
}
