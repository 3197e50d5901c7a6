scenario: scenario.yaml
seeds: 2
grid:
  set.prefix: [500ms, 1s]
