"""Built-in ADC models."""
