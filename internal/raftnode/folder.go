package raftnode

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"time"

	"github.com/gofrs/flock"
	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/yoregraph/yoregraph/internal/durable"
)

const logFile = "raft.db"

// folder is a replica's open data folder.
type folder struct {
	dir       string
	lock      *flock.Flock
	bolt      *raftboltdb.BoltStore
	log       raft.LogStore
	snapshots *raft.FileSnapshotStore
}

// Lock takes a data folder for this process, making it if need be.
func Lock(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, fmt.Errorf("cannot make the data folder: %w", err)
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	// A process that was just killed may hold the lock for a moment more.
	for deadline := time.Now().Add(time.Second); ; time.Sleep(20 * time.Millisecond) {
		switch locked, err := lock.TryLock(); {
		case err != nil:
			return nil, fmt.Errorf("cannot lock the data folder %s: %w", dir, err)
		case locked:
			return lock, nil
		case time.Now().After(deadline):
			return nil, fmt.Errorf("the data folder %s is locked: another process is using it; stop that one, or use another folder", dir)
		}
	}
}

func openFolder(dir string, id Identity, logger hclog.Logger, fail func(error)) (*folder, error) {
	lock, err := Lock(dir)
	if err != nil {
		return nil, err
	}
	f := &folder{dir: dir, lock: lock}
	if err := id.claim(dir); err != nil {
		return nil, errors.Join(err, f.close())
	}
	if err := f.openStores(logger, fail); err != nil {
		return nil, errors.Join(f.damaged(err), f.close())
	}
	return f, nil
}

func (f *folder) openStores(logger hclog.Logger, fail func(error)) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true)) // Bolt reads through a map, even past the file's end
	defer func() {
		if cause := recover(); cause != nil { // and it panics on a bad page
			err = fmt.Errorf("%s is cut short, or has a bad page: %v", logFile, cause)
		}
	}()
	if err := checkPages(filepath.Join(f.dir, logFile)); err != nil {
		return fmt.Errorf("%s: %w", logFile, err)
	}
	f.bolt, err = raftboltdb.New(raftboltdb.Options{
		Path:                    filepath.Join(f.dir, logFile),
		BoltOptions:             &bbolt.Options{Timeout: time.Second, NoFreelistSync: true, FreelistType: bbolt.FreelistMapType},
		MsgpackUseNewTimeFormat: true,
	})
	if err != nil {
		return fmt.Errorf("%s: %w", logFile, err)
	}
	// The cache counts entries, not bytes, and a leader has only one in flight.
	const cached = 4
	checked := checkedLog{f.bolt, f, fail}
	if err := checked.checkAll(); err != nil {
		return err
	}
	if f.log, err = raft.NewLogCache(cached, checked); err != nil {
		return err
	}
	// One snapshot is kept: the log does not reach back to an older one.
	if f.snapshots, err = raft.NewFileSnapshotStoreWithLogger(f.dir, 1, logger); err != nil {
		return err
	}
	return errors.Join(f.removeUnfinishedSnapshots(), durable.SyncDir(f.dir), durable.SyncDir(filepath.Dir(f.dir)))
}

func (f *folder) removeUnfinishedSnapshots() error {
	dir := filepath.Join(f.dir, "snapshots")
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".tmp") {
			err = errors.Join(err, os.RemoveAll(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}

// isEmpty reports whether the folder certainly holds no entry and no snapshot.
func (f *folder) isEmpty() bool {
	last, logErr := f.log.LastIndex()
	snapshots, listErr := f.snapshots.List()
	return logErr == nil && listErr == nil && last == 0 && len(snapshots) == 0
}

// bootstrap logs the group's first configuration, as raft.BootstrapCluster would
// for a folder with no term. Every replica writes the same entry.
func (f *folder) bootstrap(replicas []int) error {
	var members raft.Configuration
	for _, r := range replicas {
		members.Servers = append(members.Servers, raft.Server{ID: serverID(r), Address: raft.ServerAddress(serverID(r))})
	}
	termKey := []byte("CurrentTerm")
	if _, err := f.bolt.GetUint64(termKey); errors.Is(err, raftboltdb.ErrKeyNotFound) {
		if err := f.bolt.SetUint64(termKey, 1); err != nil {
			return err
		}
	}
	return f.log.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(members)})
}

func (f *folder) damaged(err error) error {
	return fmt.Errorf("the data folder %s is damaged, so this replica cannot run: %w; if its shard has other replicas, "+
		"move the folder away and start it again, and it will copy their data", f.dir, err)
}

func (f *folder) close() (err error) {
	if f.bolt != nil {
		err = f.bolt.Close()
	}
	return errors.Join(err, f.lock.Close())
}
