format_version: 1
traces:
  - trace.csv
policy: lru
proxy_cache: 20kB
seed: 0
