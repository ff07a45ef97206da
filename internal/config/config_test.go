package config

import (
	"strings"
	"testing"
)

const contract = `query_manager: {host: localhost, port: 9090, bfs_type: optimized}
shards:
  - id: 0
    replicas:
      - {id: 0, rpc_host: localhost, rpc_port: 9091, raft_host: localhost, raft_port: 10091,
         raft_dir: ./raft-data/shard-0-replica-0, bootstrap: true}
partitioning: {algorithm: hash}
replication: {strategy: raft, replication_factor: 1}
logging: {level: INFO}
`

func TestTheBasicFormWorks(t *testing.T) {
	c, err := parse([]byte(contract))
	if err != nil {
		t.Fatal(err)
	}
	if _, r, err := c.Find(0, 0); err != nil || r.RaftAddress() != "localhost:10091" || c.Dir(r) != "raft-data/shard-0-replica-0" {
		t.Errorf("the replica is %+v (%v)", r, err)
	}
}

func TestAnErrorNamesTheKey(t *testing.T) {
	for _, test := range [][3]string{
		{"rpc_port", "rcp_port", "line 5: unknown key shards[0].replicas[0].rcp_port"},
		{"port: 9090", "port: high", `line 1: query_manager.port must be a whole number, not "high"`},
		{"port: 9090", "port: 90.5", "query_manager.port must be a whole number"},
		{"port: 9090", "port: 70000", "query_manager.port is 70000"},
		{"10091", "9091", "shards[0].replicas[0].rpc_port and shards[0].replicas[0].raft_port are both localhost:9091"},
		{"rpc_port: 9091, ", "", "shards[0].replicas[0].rpc_port is missing"},
		{"hash", "metis", `partitioning.algorithm is "metis"`},
		{"factor: 1", "factor: 3", "replication.replication_factor is 3, but shards[0].replicas lists 1"},
		{"INFO", "LOUD", `logging.level is "LOUD"`},
		{"INFO}", "INFO", "not valid YAML"},
		{contract, "", "the file is empty"},
	} {
		if _, err := parse([]byte(strings.Replace(contract, test[0], test[1], 1))); err == nil || !strings.Contains(err.Error(), test[2]) {
			t.Errorf("with %q for %q: got %v; want %q", test[1], test[0], err, test[2])
		}
	}
}
