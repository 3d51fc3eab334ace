# Rules for many designs on flow lines of 3,249 and 11,774 designs: hours of CPU time, for a cluster
problem:
  - flow_line
  - {kind: flow_line, rate_total: 30, buffer_total: 30}
algorithm: [equal, explore_first_greedy, sequential_halving, successive_rejects]
alpha0: 0.9
samples_per_design: [30, 50, 100, 200]
tolerance: 0.01
replications: 500
