# k normal designs with deviation std, one better than all others by gap
kind: slippage
goal: max
k: 10
gap: 1
std: 10
