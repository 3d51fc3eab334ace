"""What a run is asked, and which of its answers are right."""
