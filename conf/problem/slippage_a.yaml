# Wu and Zhou's instance 3: four equal rivals and a noisy best design
kind: normal
name: slippage_a
goal: max
means: [1, 1, 1, 1, 2]
stds: [2, 2, 2, 2, 10]
