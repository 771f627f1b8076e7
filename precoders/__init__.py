"""Built-in precoders, one algorithm per file."""
