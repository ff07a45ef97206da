# Three shards of one replica: durable, but a shard is out while its process is.
query_manager: {host: localhost, port: 9090, bfs_type: auto}
shards:
  - id: 0
    replicas:
      - {id: 0, rpc_host: localhost, rpc_port: 9091, raft_host: localhost, raft_port: 10091,
         raft_dir: ./raft-data/3x1/shard-0-replica-0, bootstrap: true}
  - id: 1
    replicas:
      - {id: 0, rpc_host: localhost, rpc_port: 9092, raft_host: localhost, raft_port: 10092,
         raft_dir: ./raft-data/3x1/shard-1-replica-0, bootstrap: true}
  - id: 2
    replicas:
      - {id: 0, rpc_host: localhost, rpc_port: 9093, raft_host: localhost, raft_port: 10093,
         raft_dir: ./raft-data/3x1/shard-2-replica-0, bootstrap: true}
partitioning: {algorithm: hash}
replication: {strategy: raft, replication_factor: 1}
logging: {level: INFO}
