# Wu and Zhou's instance 4: four equal, noisy rivals and a quiet best design
kind: normal
name: slippage_b
goal: max
means: [1, 1, 1, 1, 2]
stds: [10, 10, 10, 10, 2]
