"""The files that start a cluster on Slurm, AWS or Kubernetes."""
