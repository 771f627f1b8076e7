# se, ee in Gbit/J and power in W
_name_: ee
