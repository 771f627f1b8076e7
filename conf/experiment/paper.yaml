# @package _global_
# The paper's five figures
experiment:
  include: [se_snr, se_bits, se_csi, ee_bits, time_bits]
