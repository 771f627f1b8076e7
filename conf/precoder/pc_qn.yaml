# Quasi-Newton: partially connected
_name_: pc_qn
