# Baseline: digital, joint precoder and combiner
_name_: jpc
