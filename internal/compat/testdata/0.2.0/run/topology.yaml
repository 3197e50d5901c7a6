name: topology.yaml
congestion_control: cubic
nodes:
  origin: {role: origin}
  gw: {role: proxy, cache: 2MB}
  tv: {role: client, cache: 500kB}
  phone: {role: client}
links:
  - {from: origin, to: gw, rate: 55.8mbit, reverse_rate: 15.2mbit, delay: 5.5ms}
  - {from: gw, to: tv, rate: 9mbit, reverse_rate: 1mbit, queue: 112.5kB, reverse_queue: 12.5kB, medium: wifi}
  - {from: gw, to: phone, rate_trace: &trace1 10s@20mbit 2s@5mbit, delay: 3ms, jitter: 1ms, medium: wifi}
events:
  - {at: 10s, link: [gw, tv], action: down}
  - {at: 12s, link: [gw, tv], action: up}
  - {at: 20s, link: [gw, tv], rate: 2mbit, reverse_rate: 1mbit, queue: 25kB, reverse_queue: 12.5kB}
