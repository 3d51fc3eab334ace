"""One real selection."""
