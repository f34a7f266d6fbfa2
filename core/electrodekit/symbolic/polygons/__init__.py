"""The prevertices of a polygon's Schwarz–Christoffel map, as SymPy functions of its vertices.

prevertices.py         the functions; start here
parameter_problem.py   finds their values from the side-length equations, by Newton's method
side_integrals.py      the integrals in those equations
arithmetic.py          lets the same code run in doubles and in mpmath
"""
