traces: [trace.csv]
topology: topology.yaml
scheme: prefix
set: {prefix: 1s}
policy: gdsf
segment: 100kB
startup-buffer: 500ms
seed: 7
