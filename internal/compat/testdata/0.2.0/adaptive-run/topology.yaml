name: "cdn:edges=2"
notes:
  - "Of every ten clients five have fttc, two cable, two fibre and one adsl. The mix is our choice; the rates and round trips are medians of Ofcom's March 2023 panel."
  - "The star of edges around one core, its rates and its delays are our choice."
nodes:
  origin: {role: origin}
  shield: {role: proxy}
  edge1: {role: proxy, parent: shield}
  edge2: {role: proxy, parent: shield}
  home1: {role: client}
  home2: {role: client}
links:
  - {from: origin, to: shield, rate: 1gbit, delay: 10ms}
  - {from: shield, to: edge1, rate: 1gbit, delay: 2ms}
  - {from: shield, to: edge2, rate: 1gbit, delay: 2ms}
  - {from: edge1, to: home1, rate: 55.8mbit, reverse_rate: 15.2mbit, delay: 5.5ms}
  - {from: edge2, to: home2, rate: 267mbit, reverse_rate: 26mbit, delay: 7ms}
