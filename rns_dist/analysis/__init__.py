"""From stored counts to estimates, crossings and decay rates."""
