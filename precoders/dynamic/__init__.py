"""The search of `ds_qn` for a wiring: which RF chain each antenna's switch should pick."""
