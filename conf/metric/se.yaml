# se and se_diagonal, in bit/s/Hz
_name_: se
