# Baseline: partially connected, SVD-based
_name_: pc_svd
