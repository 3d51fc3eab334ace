# What a guarantee costs: kn, rinott and nsgs beside fixed budgets, with and without correlation
problem:
  - {kind: slippage, k: 10, gap: 0.5, std: 1, correlation: [0, 0.5]}
  - {kind: evenly_spaced, k: 10, gap: 0.5, std: 1}
tolerance: 0.5
parts:
  - {algorithm: [kn, rinott, nsgs], budgets: 1000000}
  - {algorithm: [equal, ocba_d_plus, bold], budgets: 100..900+50}
