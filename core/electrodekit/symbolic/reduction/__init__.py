"""Reduces a closed form at a point, on a line or in a plane, by general rules of rewriting.

reducing.py        fixes the coordinates, applies the rules, and checks the result in numbers; start here
regions.py         the values that the symbols can take, and the signs that follow
functions.py       rules for single functions: periods, mirrors, roots of squares, conditions and integrals
complex_parts.py   real and imaginary parts, from the modulus and the phase of a product
shortening.py      common denominators, factors and double angles
removable.py       the limit at a removable 0/0, from a Laurent series
time_limit.py      ends a reduction that takes too long
"""
