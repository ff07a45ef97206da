# The smallest cluster: one shard of one replica. docs/configuration.md lists every key.
query_manager: {host: localhost, port: 9090, bfs_type: auto}
shards:
  - id: 0
    replicas:
      - {id: 0, rpc_host: localhost, rpc_port: 9091, raft_host: localhost, raft_port: 10091,
         raft_dir: ./raft-data/1x1/shard-0-replica-0, bootstrap: true}
partitioning: {algorithm: hash}
replication: {strategy: raft, replication_factor: 1}
logging: {level: INFO}
