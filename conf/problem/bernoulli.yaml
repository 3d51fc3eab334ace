# Outputs of 0 or 1: give means
kind: bernoulli
goal: max
means: null
