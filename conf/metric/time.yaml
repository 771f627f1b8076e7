# time in s, and iterations
_name_: time
