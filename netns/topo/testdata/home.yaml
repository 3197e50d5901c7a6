# A flat on a mobile link.
congestion_control: reno
notes:
  - Measured in the café's flat.
nodes:
  origin: {role: origin}
  gw:     {role: proxy, cache: 2GB}
  tv:     {role: client, cache: 10%}
  phone:
    role: client
links:
  - {from: origin, to: gw, rate_trace: 10s@5mbit 2s@0, reverse_rate: 1.5mbit, delay: 20ms, jitter: 2ms}
  - {from: gw, to: tv, rate: 9mbit, reverse_rate: 1mbit, loss: 0.1%, loss_burst: 2.5, medium: wifi}
  - from: gw
    to: phone
    rate: 20mbit
    queue: 40ms
    medium: wifi
events:
  - {at: 20s, link: [gw, tv], rate: 2mbit}
  - {at: 5s, node: phone, action: crash}
