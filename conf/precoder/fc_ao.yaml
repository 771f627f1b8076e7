# Baseline: fully connected, MO-AltMin
_name_: fc_ao
