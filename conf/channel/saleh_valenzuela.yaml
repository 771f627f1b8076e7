# Clustered mmWave channel between planar arrays
_name_: saleh_valenzuela
