"""Geometries: each describes its electrodes as a problem, and solves nothing."""
