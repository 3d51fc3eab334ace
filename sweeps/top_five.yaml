# The top 5 of 20 designs with random means, as Zhang, Peng, Zhang and Zhou ran it
problem: {kind: random, k: 20, means: {normal: [0, 1]}, stds: 1}
algorithm: [equal, bold, aoap, ocba_m, successive_rejects]
top: 5
n0: 10
budgets: 200..2600+400
replications: 100000
