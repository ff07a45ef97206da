# Three shards of three replicas: each shard carries on without any one of them.
query_manager: {host: localhost, port: 9090, bfs_type: auto}
shards:
  - id: 0
    replicas:
      - {id: 0, rpc_host: localhost, rpc_port: 9091, raft_host: localhost, raft_port: 10091,
         raft_dir: ./raft-data/3x3/shard-0-replica-0, bootstrap: true}
      - {id: 1, rpc_host: localhost, rpc_port: 9092, raft_host: localhost, raft_port: 10092,
         raft_dir: ./raft-data/3x3/shard-0-replica-1}
      - {id: 2, rpc_host: localhost, rpc_port: 9093, raft_host: localhost, raft_port: 10093,
         raft_dir: ./raft-data/3x3/shard-0-replica-2}
  - id: 1
    replicas:
      - {id: 0, rpc_host: localhost, rpc_port: 9094, raft_host: localhost, raft_port: 10094,
         raft_dir: ./raft-data/3x3/shard-1-replica-0, bootstrap: true}
      - {id: 1, rpc_host: localhost, rpc_port: 9095, raft_host: localhost, raft_port: 10095,
         raft_dir: ./raft-data/3x3/shard-1-replica-1}
      - {id: 2, rpc_host: localhost, rpc_port: 9096, raft_host: localhost, raft_port: 10096,
         raft_dir: ./raft-data/3x3/shard-1-replica-2}
  - id: 2
    replicas:
      - {id: 0, rpc_host: localhost, rpc_port: 9097, raft_host: localhost, raft_port: 10097,
         raft_dir: ./raft-data/3x3/shard-2-replica-0, bootstrap: true}
      - {id: 1, rpc_host: localhost, rpc_port: 9098, raft_host: localhost, raft_port: 10098,
         raft_dir: ./raft-data/3x3/shard-2-replica-1}
      - {id: 2, rpc_host: localhost, rpc_port: 9099, raft_host: localhost, raft_port: 10099,
         raft_dir: ./raft-data/3x3/shard-2-replica-2}
partitioning: {algorithm: hash}
replication: {strategy: raft, replication_factor: 3}
logging: {level: INFO}
