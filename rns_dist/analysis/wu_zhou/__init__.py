"""What holds for Wu and Zhou's paper alone."""
