# Heavy-tailed outputs: give means, stds and the degrees of freedom df
kind: student_t
goal: max
means: null
stds: null
df: 3
