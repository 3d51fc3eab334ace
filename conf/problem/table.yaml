# Recorded outputs, resampled: give the path of a CSV, TSV, xlsx or Parquet file
kind: table
goal: max
path: null
