"""Two classic hybrid precoders, as an example of a bitbeam plugin."""
