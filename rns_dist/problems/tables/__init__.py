"""Recorded outputs: from a file's cells, to its columns, to a reading of them as designs."""
