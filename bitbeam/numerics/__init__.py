"""The rate model, shared by precoders and metrics. Compiled with numba."""
