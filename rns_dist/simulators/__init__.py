"""A user's own model: calling it, naming it, checking it and sending it to workers."""
