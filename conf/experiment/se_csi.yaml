# @package _global_
# Paper: SE against CSI accuracy
experiment:
  preview: 50
  x: csi_accuracy
  y: se
  unquantized: true
  sweep:
    precoder: [dbf, jpc, wf, fc_hbf, fc_svd, fc_ao, pc_hbf, pc_svd, pc_sic]
    csi_accuracy: [0.0, 0.2, 0.4, 0.6, 0.8, 1.0]
