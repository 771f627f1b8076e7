"""The command line: Hydra config in, runs and reports out."""
