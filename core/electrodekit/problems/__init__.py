"""The kinds of boundary-value problem, and what their solutions have in common."""
