# @package _global_
# SE against design time, as the iteration limit rises
workers: 1  # a second worker would disturb the times
experiment:
  preview: 50
  x: time
  y: se
  sweep:
    precoder: [dbf, dbf_qn, fc_hbf, fc_qn, pc_hbf, pc_qn]
    precoder.max_iterations: [3, 10, 30, 100, 300, 5000]
