format_version: 1
traces:
  - '-'
topology: topology.yaml
scheme: prefix
set:
  prefix: 1s
policy: gdsf
segment: 100kB
startup_buffer: 500ms
max_buffer: 30s
patience: 30s
speed: 1
seed: 7
