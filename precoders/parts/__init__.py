"""What the built-in precoders share: starts, analog networks and solvers."""
