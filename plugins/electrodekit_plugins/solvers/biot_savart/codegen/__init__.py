"""Turns the SymPy program for one edge into a loop over points and edges, in NumPy or numba. It holds no physics."""
