# Wu and Zhou's instance 6: means 1 to 10, deviations 6 to 15
kind: normal
name: increasing_variances
goal: max
means: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
stds: [6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
