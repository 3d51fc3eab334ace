# k normal designs with deviation std, each better than the last by gap
kind: evenly_spaced
goal: max
k: 10
gap: 1
std: 10
