"""Turns the bytes of a file into a grid of cells, with one module for each format."""
