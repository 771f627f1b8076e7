# Least distortion for the resolution
_name_: lloyd_max
