"""The plain runner: what a run is, in ordinary Python and NumPy.

`run` has what any algorithm can see. `procedures` lets one take its own samples, and `rules` takes
them for a rule. Both read their samples from `tapes`. The compiled engine is tested against these.
"""
