"""Runs compiled rules on many replications at once, by the machine code of `routines`."""
