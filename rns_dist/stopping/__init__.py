"""When a run ends: at its budget, or once its answer is sure enough."""
