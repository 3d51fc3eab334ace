# k normal designs, redrawn for each replication: by default, means from N(0,1) and deviation 1
kind: random
goal: max
k: 10
means: null
stds: null
lead: null
