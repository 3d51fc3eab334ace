"""What holds for Wu and Zhou's paper alone."""

INSTANCES = (
    "ten_designs_a", "ten_designs_b", "slippage_a", "slippage_b",
    "equal_variances", "increasing_variances",
)  # fmt: skip
