"""Rewrites a closed form as a program that doubles can run, from flat to tall cells."""
