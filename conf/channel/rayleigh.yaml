# Independent CN(0,1) entries
_name_: rayleigh
