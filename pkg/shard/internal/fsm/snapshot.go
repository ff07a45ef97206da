package fsm

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// A snapshot is the length of a SnapshotHead, that head, and then a checkpoint of each partition that the head
// lists. Everything in it is in a fixed order, so equal states give equal bytes.

// restoreBuffer is the size of the buffer through which a snapshot is read.
const restoreBuffer = 64 << 10

// Capture returns a function that writes a snapshot of the current state. It may run beside later entries.
func (m *Machine) Capture() func(io.Writer) error {
	s := m.state
	s.mu.RLock()
	defer s.mu.RUnlock()
	head := &shardrpc.SnapshotHead{
		Index:             s.index.Load(),
		Term:              s.term.Load(),
		Catalog:           s.catalog.list(),
		OracleBound:       int64(s.oracleBound.Load()),
		DroppedReadBound:  int64(m.droppedReadBound),
		DedupNow:          int64(m.dedup.now),
		Registered:        slices.Sorted(maps.Keys(s.registered)),
		BootstrapId:       s.bootstrapID.Load(),
		Version:           s.versions.here.Load(),
		VersionEverywhere: s.versions.everywhere.Load(),
	}
	var checkpoints []*mvcc.Checkpoint
	for _, id := range sortedIDs(s.partitions) {
		if p := s.partitions[id]; p.logged {
			head.Graphs = append(head.Graphs, p.head())
			checkpoints = append(checkpoints, p.store.Checkpoint())
		}
	}
	for _, id := range sortedIDs(s.dropped) {
		head.Dropped = append(head.Dropped, id[:]...)
	}
	listDedupEntries := m.dedup.capture()

	return func(w io.Writer) error {
		head.DedupEntries = listDedupEntries()
		if err := writeHead(w, head); err != nil {
			return err
		}
		for _, checkpoint := range checkpoints {
			if err := checkpoint.Encode(w); err != nil {
				return err
			}
		}
		return nil
	}
}

func sortedIDs[V any](m map[uuid.UUID]V) []uuid.UUID {
	return slices.SortedFunc(maps.Keys(m), func(a, b uuid.UUID) int { return bytes.Compare(a[:], b[:]) })
}

// head returns all that a snapshot holds of a partition, apart from its store.
func (p *Partition) head() *shardrpc.GraphHead {
	prepared, undelivered := p.Transactions()
	return &shardrpc.GraphHead{
		Graph:       p.ref,
		ReadBound:   int64(p.readBound.Load()),
		Closed:      int64(p.closed.Load()),
		Retention:   p.retention.Load(),
		Prepared:    prepared,
		Undelivered: undelivered,
		Indexes:     p.Indexes(),
		Staged:      p.staged,
		Backlog:     slices.Clone(p.backlog.writes),
		Installed:   p.installed,
	}
}

// writeHead uses the same encoder as the log. The reflective encoder refuses text that is not UTF-8, which the
// log accepts, so with that encoder a single command could make every later snapshot fail.
func writeHead(w io.Writer, head *shardrpc.SnapshotHead) error {
	encoded, err := head.MarshalVT()
	if err != nil {
		return err
	}
	length := binary.AppendUvarint(nil, uint64(len(encoded)))
	_, err = w.Write(append(length, encoded...))
	return err
}

// Restore replaces the state with a snapshot. If it fails, it has changed nothing.
func (m *Machine) Restore(r io.Reader) error {
	in := bufio.NewReaderSize(r, restoreBuffer)
	head, err := readHead(in)
	if err != nil {
		return err
	}
	next := newState()
	for _, graph := range head.GetGraphs() {
		p, err := restorePartition(graph, in)
		if err != nil {
			return err
		}
		next.partitions[p.GraphID()] = p
	}
	if _, err := in.ReadByte(); !errors.Is(err, io.EOF) {
		return errors.Join(errors.New("it goes on after its last graph"), err)
	}
	for raw := range slices.Chunk(head.GetDropped(), uuidSize) {
		id, err := uuid.FromBytes(raw)
		if err != nil {
			return err
		}
		next.dropped[id] = true
	}
	for _, entry := range head.GetCatalog() {
		next.catalog.put(entry)
	}
	for _, id := range head.GetRegistered() {
		next.registered[id] = true
	}
	dedup := newDedupTable()
	dedup.now = instant.Time(head.GetDedupNow())
	for _, entry := range head.GetDedupEntries() {
		id, err := uuid.FromBytes(entry.GetId())
		if err != nil {
			return err
		}
		dedup.put(id, entry.GetResult())
	}

	// Nothing can fail from here on. As in Apply, the term changes first and the index last.
	s := m.state
	s.term.Store(head.GetTerm())
	s.bootstrapID.Store(head.GetBootstrapId())
	s.versions.here.Store(encodeVersion(clusterversion.Of(head.GetVersion())))
	s.versions.everywhere.Store(encodeVersion(clusterversion.Of(head.GetVersionEverywhere())))
	s.mu.Lock()
	s.partitions = next.partitions
	s.dropped = next.dropped
	s.catalog = next.catalog
	s.registered = next.registered
	s.mu.Unlock()
	m.dedup = dedup
	m.droppedReadBound = instant.Time(head.GetDroppedReadBound())
	s.oracleBound.Raise(instant.Time(head.GetOracleBound()))
	s.index.Store(head.GetIndex())
	return nil
}

func readHead(in *bufio.Reader) (*shardrpc.SnapshotHead, error) {
	size, err := binary.ReadUvarint(in)
	if err != nil {
		return nil, err
	}
	// The buffer grows as bytes arrive, so a damaged length cannot exhaust memory.
	var encoded bytes.Buffer
	if _, err := io.CopyN(&encoded, in, int64(min(size, math.MaxInt64))); err != nil {
		return nil, err
	}
	head := new(shardrpc.SnapshotHead)
	if err := head.UnmarshalVT(encoded.Bytes()); err != nil {
		return nil, err
	}
	version := clusterversion.Of(head.GetVersion())
	if err := version.Check(); err != nil {
		return nil, err
	}
	if err := snapshotSchema.check(encoded.Bytes(), version); err != nil {
		return nil, err
	}
	return head, nil
}

// restorePartition makes a partition from its head and from the next checkpoint of a stream.
func restorePartition(head *shardrpc.GraphHead, in *bufio.Reader) (*Partition, error) {
	p, err := newPartition(head.GetGraph())
	if err != nil {
		return nil, err
	}
	p.logged = true
	p.staged = head.GetStaged()
	p.installed = head.GetInstalled()
	p.readBound.Raise(instant.Time(head.GetReadBound()))
	p.closed.Raise(instant.Time(head.GetClosed()))
	p.retention.Store(head.GetRetention())
	p.store, err = mvcc.Decode(in, p.layout, p.Position())
	if err != nil {
		return nil, err
	}
	p.store.AddIndex(labelIndex, props.SortKey)
	for _, index := range head.GetIndexes() {
		p.setIndex(&shardrpc.SetIndex{Index: index})
	}
	for _, w := range head.GetBacklog() {
		if !p.validRows(w) || HasAssignedTime(w) {
			return nil, errors.New("the rows of a load are malformed")
		}
		p.backlog.add(w)
	}
	for _, prepare := range head.GetPrepared() {
		if !p.validPrepare(prepare) {
			return nil, errors.New("a prepared transaction is malformed")
		}
		p.addPrepared(prepare)
	}
	for _, commit := range head.GetUndelivered() {
		if len(commit.GetParticipants()) == 0 {
			return nil, errors.New("a committed transaction has no participants")
		}
		p.txns.keepCommit(commit)
	}
	return p, nil
}
