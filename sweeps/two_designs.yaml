# Section 4 of Wu and Zhou: the two-design algorithms beside their exact formulas
problem:
  - {name: two_designs_even, means: [1, 0], stds: [5, 5]}
  - {name: two_designs_uneven, means: [1, 0], stds: [2, 8]}
algorithm: [equal, ds, rs, two_phase, static_optimal, ocba_d_plus]
p: [0.2, 0.5]
alpha0: [0.05, 0.2]
budgets: 50..1000+50
replications: 100000
