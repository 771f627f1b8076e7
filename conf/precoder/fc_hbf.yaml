# Paper: fully connected, Algorithm 2
_name_: fc_hbf
