# Baseline: fully connected, SVD-based
_name_: fc_svd
