"""The command line. Nothing else knows Hydra."""
