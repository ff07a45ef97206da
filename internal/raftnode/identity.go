package raftnode

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/durable"
)

const identityFile = "identity.json"

// Identity says whose data a folder holds.
type Identity struct {
	Format   int    `json:"format"`
	Cluster  string `json:"cluster"`
	Shard    int    `json:"shard"`
	Replica  int    `json:"replica"`
	Shards   []int  `json:"shards"`   // all the cluster's
	Replicas []int  `json:"replicas"` // all the shard's

	grow bool // whether the folder may be of a smaller cluster
}

// IdentityOf returns the identity that a config gives a replica.
func IdentityOf(c *config.Config, s config.Shard, r config.Replica) Identity {
	return Identity{Format: FormatVersion, Cluster: c.ClusterID, Shard: s.ID, Replica: r.ID, Shards: c.ShardIDs(), Replicas: s.ReplicaIDs(), grow: c.Grow}
}

// Check reports whether dir is new or belongs to id. It changes nothing.
func (id Identity) Check(dir string) error {
	text, err := os.ReadFile(filepath.Join(dir, identityFile))
	if errors.Is(err, fs.ErrNotExist) {
		if _, err := os.Stat(filepath.Join(dir, logFile)); err == nil {
			return fmt.Errorf("the data folder %s has a log but no %s, so its owner is unknown; restore that file, or use another folder", dir, identityFile)
		}
		return nil
	}
	var found Identity
	if err == nil {
		err = json.Unmarshal(text, &found)
	}
	if err == nil {
		err = checkVersion(found.Format)
	}
	const remedy = "start it with the config that made it, or use another folder"
	switch {
	case err != nil:
		return fmt.Errorf("cannot use the data folder %s: %s: %w", dir, identityFile, err)
	case !id.fits(found.Shards, id.Shards) || !id.fits(found.Replicas, id.Replicas):
		return fmt.Errorf("the data folder %s belongs to a cluster of another shape: shards %v with replicas %v, not shards %v with replicas %v; %s",
			dir, found.Shards, found.Replicas, id.Shards, id.Replicas, remedy+"; to add shards or replicas, give them greater IDs and set `grow: true`")
	case found.Shard != id.Shard || found.Replica != id.Replica:
		return fmt.Errorf("the data folder %s belongs to shard %d replica %d, not shard %d replica %d; %s",
			dir, found.Shard, found.Replica, id.Shard, id.Replica, remedy)
	case found.Cluster != id.Cluster:
		return fmt.Errorf("the data folder %s belongs to the cluster_id %q, not %q; %s", dir, found.Cluster, id.Cluster, remedy)
	}
	return nil
}

func (id Identity) fits(had, has []int) bool {
	return slices.Equal(had, has) || id.grow && len(had) < len(has) && slices.Equal(had, has[:len(had)])
}

// claim makes dir belong to id, unless it belongs to another.
func (id Identity) claim(dir string) error {
	if err := id.Check(dir); err != nil {
		return err
	}
	text, err := json.Marshal(id)
	if err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(dir, identityFile), append(text, '\n'))
}
