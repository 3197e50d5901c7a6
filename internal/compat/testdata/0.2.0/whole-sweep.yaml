workload: {viewings: 20, objects: 5, clients: 3, length: 5s}
topology: neighborhood
charts: [{x: proxy_cache, y: byte_hit_ratio}]
grid:
  proxy_cache: [10%, 50%]
