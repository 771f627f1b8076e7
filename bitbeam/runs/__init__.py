"""What a run stores: result files, checkpoints and its MLflow record."""
