"""Arrays in, arrays out: streams, tapes, lanes and estimators."""
