# @package _global_
# Rate against iteration
experiment:
  preview: 50
  x: iteration
  y: se
  sweep:
    precoder: [dbf, jpc, dbf_qn, fc_hbf, fc_qn, pc_hbf, pc_qn]
