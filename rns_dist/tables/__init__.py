"""Reads each design's outputs from users' tables. `reader` is the way in."""
