# Skewed outputs: give means and stds; shape is the deviation of the logarithm
kind: lognormal
goal: max
means: null
stds: null
shape: 1
