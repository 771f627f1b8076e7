# Everything below
_name_: all
