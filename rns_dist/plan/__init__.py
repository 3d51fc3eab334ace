"""From settings to checked cells, to missing blocks, to shards."""
