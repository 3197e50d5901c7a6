congestion_control: cubic
nodes:
  origin: {role: origin}
  gw:     {role: proxy, cache: 2MB}
  tv:     {role: client, cache: 500kB}
  phone:  {role: client}
links:
  - {from: origin, to: gw, access: fttc}
  - {from: gw, to: tv, rate: 9mbit, reverse_rate: 1mbit, queue: 100ms, medium: wifi}
  - {from: gw, to: phone, rate_trace: 10s@20mbit 2s@5mbit, delay: 3ms, jitter: 1ms, medium: wifi}
events:
  - {at: 10s, link: [gw, tv], action: down}
  - {at: 12s, link: [gw, tv], action: up}
  - {at: 20s, link: [gw, tv], rate: 2mbit}
