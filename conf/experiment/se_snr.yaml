# @package _global_
# Paper: SE against SNR
experiment:
  preview: 50
  x: snr
  y: se
  unquantized: true
  sweep:
    precoder: [dbf, jpc, wf, fc_hbf, fc_svd, fc_ao, pc_hbf, pc_svd, pc_sic]
    snr: [-10, -5, 0, 5, 10, 15, 20, 25, 30]
