# Paper: partially connected, Algorithm 2
_name_: pc_hbf
