# @package _global_
# SE against phase-shifter resolution
experiment:
  preview: 50
  x: precoder.phase_bits
  y: se
  sweep:
    precoder: [fc_qn, fc_hbf, fc_svd, pc_qn, pc_hbf, pc_sic]
    precoder.phase_bits: [1, 2, 3, 4, null]
