# Shifted exponential outputs: give means and stds
kind: exponential
goal: max
means: null
stds: null
