"""Diffusion to an interdigitated array, in time and in frequency."""
