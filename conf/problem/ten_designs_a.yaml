# Wu and Zhou's instance 1: ten designs, the best one the noisiest
kind: normal
name: ten_designs_a
goal: max
means: [1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 5]
stds: [5, 5, 5, 5, 5, 5, 5, 5, 5, 20]
