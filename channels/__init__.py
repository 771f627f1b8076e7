"""Built-in channel models."""
