# Quasi-Newton: fully connected
_name_: fc_qn
