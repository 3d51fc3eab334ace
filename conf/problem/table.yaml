# Recorded outputs, resampled: give the path of a CSV, TSV, xlsx, Parquet or JSON file, or a pattern
kind: table
goal: max
path: null
