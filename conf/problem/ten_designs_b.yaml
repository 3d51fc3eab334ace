# Wu and Zhou's instance 2: ten designs, the best one the quietest
kind: normal
name: ten_designs_b
goal: max
means: [1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 5]
stds: [20, 20, 20, 20, 20, 20, 20, 20, 20, 5]
