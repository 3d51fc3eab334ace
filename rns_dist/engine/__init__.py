"""The runtime: random streams, tapes of samples, and the loop that runs a compiled rule."""
