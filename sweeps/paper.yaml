# Section 5 of Wu and Zhou: six problems, four algorithms, twenty budgets
problem:
  - ten_designs_a
  - ten_designs_b
  - slippage_a
  - slippage_b
  - equal_variances
  - increasing_variances
algorithm: [ocba, ocba_plus, ocba_d_plus, ocba_r_plus]
alpha0: 0.2
n0: 10
delta: 20
budgets: 200..4000+200
replications: 10000
