"""An outline's radius and voltage as functions along it, ready to integrate. Nothing here knows of the field.

polar_regions.py         the region r < R(β) at V(β), and where its radius or voltage jumps
polygon_sides.py         a polygon's sides, with its voltage along them or in the polar angle
profiles.py              a user's formulas on panels where they are smooth
smooth_panels.py         finds those panels
cusp_interpolants.py     stands in for a formula beside a cusp
forward_derivatives.py   differentiates a formula
quadrature.py            adaptive Gauss–Legendre quadrature over the panels
"""
