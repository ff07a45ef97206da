package raftnode

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"time"

	"github.com/hashicorp/raft"
	"go.etcd.io/bbolt"

	"github.com/yoregraph/yoregraph/internal/failpoint"
)

// checkedLog checks each entry as it comes off the disk, so that a leader never
// passes a damaged one to its followers. Any trouble ends the replica: one that
// cannot write would otherwise win elections and lose them again.
type checkedLog struct {
	raft.LogStore
	folder *folder
	fail   func(error)
}

// frame is a checksum of what Raft adds to an entry. A command has its own.
func frame(entry *raft.Log) []byte {
	fields := append(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, entry.Index), entry.Term), byte(entry.Type))
	if entry.Type != raft.LogCommand {
		fields = append(fields, entry.Data...)
	}
	return binary.LittleEndian.AppendUint32(nil, crc32.Checksum(fields, castagnoli))
}

func (l checkedLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l checkedLog) StoreLogs(entries []*raft.Log) error {
	framed := make([]*raft.Log, len(entries))
	for i, entry := range entries {
		copied := *entry
		copied.Extensions, framed[i] = frame(entry), &copied
	}
	return l.written(l.LogStore.StoreLogs(framed))
}

func (l checkedLog) DeleteRange(first, last uint64) error {
	failpoint.Reach("compact")
	defer failpoint.Reach("compacted")
	return l.written(l.LogStore.DeleteRange(first, last))
}

func (l checkedLog) written(err error) error {
	if err != nil {
		l.fail(l.folder.unwritable(err))
	}
	return err
}

func (f *folder) unwritable(err error) error {
	return fmt.Errorf("cannot write to the data folder %s, so this replica stops: %w; make room on its disk, and start it again", f.dir, err)
}

func (l checkedLog) GetLog(index uint64, entry *raft.Log) error {
	err := l.read(index, entry)
	if err != nil && !errors.Is(err, raft.ErrLogNotFound) {
		l.fail(l.folder.damaged(err))
	}
	return err
}

func (l checkedLog) read(index uint64, entry *raft.Log) error {
	err := l.LogStore.GetLog(index, entry)
	if errors.Is(err, raft.ErrLogNotFound) {
		return err // Raft compares it with ==
	}
	if err == nil && (entry.Index != index || !bytes.Equal(entry.Extensions, frame(entry))) {
		err = errChecksum
	}
	if entry.Extensions = nil; err == nil && entry.Type == raft.LogCommand {
		_, err = openEntry(entry.Data)
	}
	if err != nil {
		return fmt.Errorf("log entry %d: %w", index, err)
	}
	return nil
}

// checkAll finds damage before the replica can vote on the strength of its log.
// The log may have a gap, where a snapshot was installed.
func (l checkedLog) checkAll() error {
	first, firstErr := l.FirstIndex()
	last, err := l.LastIndex()
	for err = errors.Join(err, firstErr); err == nil && last > 0 && last >= first; last-- {
		if err = l.read(last, new(raft.Log)); errors.Is(err, raft.ErrLogNotFound) {
			return nil
		}
	}
	return err
}

// checkPages looks at Bolt's file in this goroutine, where a fault can be caught.
// Opening it for writing would walk its pages in another.
func checkPages(path string) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0 {
		return nil
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, Timeout: time.Second})
	if err != nil {
		return err
	}
	return errors.Join(db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("it is cut short, at %d of %d bytes", info.Size(), tx.Size())
		}
		return tx.ForEach(func(_ []byte, b *bbolt.Bucket) error {
			var previous []byte
			return b.ForEach(func(key, _ []byte) error {
				if bytes.Compare(previous, key) >= 0 {
					return errors.New("its keys are out of order")
				}
				previous = key
				return nil
			})
		})
	}), db.Close())
}

// checkedVotes gives a clear message where Raft would panic with a stack trace.
type checkedVotes struct {
	raft.StableStore
	folder *folder
}

func (v checkedVotes) SetUint64(key []byte, value uint64) error {
	if err := v.StableStore.SetUint64(key, value); err != nil {
		return v.folder.unwritable(err)
	}
	return nil
}
