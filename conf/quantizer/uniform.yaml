# Equal steps of the best size
_name_: uniform
