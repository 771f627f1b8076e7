# Paper: digital, Algorithm 1
_name_: dbf
