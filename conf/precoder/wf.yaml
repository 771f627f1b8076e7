# Baseline: digital, water-filling
_name_: wf
