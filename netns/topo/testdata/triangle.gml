graph [
  multigraph 1
  node [ id 0 label "Null Island" Latitude 0 Longitude 0 ]
  node [ id 1 label "Pôle Nord" Latitude 90.0 Longitude 0 ]
  node [ id 2 label "Origin" ]
  node [ id 3 label "Alone" ]
  edge [ source 0 target 1 LinkSpeedRaw 100000000.0 ]
  edge [ source 1 target 0 LinkSpeedRaw 55000000.0 ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 2 ]
]
