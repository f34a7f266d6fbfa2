"""Solvers: each turns one kind of problem into its potential and field."""
