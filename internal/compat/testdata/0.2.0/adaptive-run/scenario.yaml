format_version: 1
traces:
  - '-'
topology: topology.yaml
scheme: proxy
set:
  collapse: "true"
  shard: "false"
policy: lru
segment: 1MiB
total_cache: 1MB
abr: bola
startup_buffer: 2s
max_buffer: 30s
patience: 30s
speed: 1
seed: 0
nodes_per_process: 1
compress: true
