# Normal designs: give means and stds
kind: normal
goal: max
means: null
stds: null
