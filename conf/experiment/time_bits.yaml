# @package _global_
# Paper: design time against ADC resolution
defaults:
  - override /metric: time
workers: 1  # a second worker would disturb the times
experiment:
  preview: 50
  x: quantizer.bits
  y: time
  sweep:
    precoder: [dbf, jpc, wf, fc_hbf, fc_svd, fc_ao, pc_hbf, pc_svd, pc_sic]
    quantizer.bits: [1, 2, 3, 4]
