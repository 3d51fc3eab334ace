"""Actors and their scheduler. Nothing else knows Ray."""
