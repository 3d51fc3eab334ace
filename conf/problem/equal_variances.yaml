# Wu and Zhou's instance 5: means 1 to 10, all with deviation 10
kind: normal
name: equal_variances
goal: max
means: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
stds: [10, 10, 10, 10, 10, 10, 10, 10, 10, 10]
