# How the PCS changes with K, at 100 samples a design
problem: {kind: slippage, k: [4, 16, 64, 256], gap: 0.1, std: 1}
algorithm: [equal, ocba_plus, successive_rejects, sequential_halving]
strict_budget: true
samples_per_design: 100
replications: 2000
