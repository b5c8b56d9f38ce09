"""Runs as SLURM jobs: `submit` writes and submits the script, and `supervise` runs inside it."""
