# @package _global_
# Paper: EE against ADC resolution
experiment:
  preview: 50
  x: quantizer.bits
  y: ee
  sweep:
    precoder: [dbf, jpc, wf, fc_hbf, fc_svd, fc_ao, pc_hbf, pc_svd, pc_sic]
    quantizer.bits: [1, 2, 3, 4, 5, 6, 7, 8]
