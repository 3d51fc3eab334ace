"""How sure a choice is, given the outputs. docs/chances.md states the model.

These are posterior statements, not guarantees. In this package, larger outputs are better.
"""
