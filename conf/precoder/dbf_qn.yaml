# Quasi-Newton: digital
_name_: dbf_qn
