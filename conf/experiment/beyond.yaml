# @package _global_
# The five figures that go beyond the paper
experiment:
  include: [qn_snr, qn_bits, se_phase_bits, ee_se, se_time]
