# Baseline: partially connected, successive cancellation
_name_: pc_sic
