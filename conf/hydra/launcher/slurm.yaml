# One Slurm job for each point. A job that runs out of time is requeued, and goes on from its checkpoints.
defaults:
  - submitit_slurm

cpus_per_task: 2
timeout_min: 60
max_num_timeout: 100
array_parallelism: 32
