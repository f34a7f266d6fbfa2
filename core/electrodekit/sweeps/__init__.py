"""Sweeps: a study becomes a plan, the plan blocks, and the blocks a dataset or an archive."""
