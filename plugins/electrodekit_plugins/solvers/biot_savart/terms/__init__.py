"""The paper's main path. The field of the region r < R(β) at the voltage V(β) is the sum of two terms:

    E = 1/2π ∮ V dl × a / |a|³  +  1/2π ∫ V′(β) f(β) dβ           equations (7) and (10)
          the contour term            the radial term

Here a runs from the element dl of the outline to the point, and f(β) is the Biot–Savart field of the spoke: the
straight edge from the origin to the outline. Equation (8) has f with the opposite sign.

    kernels.py           one edge, line element or strip, in SymPy
    straight_edges.py    sums over edges, which are both terms of a polygon with one voltage a side
    circular_arcs.py     the contour term and the potential of a disc's sectors, by elliptic integrals
    contour_term.py      the contour term of any other outline or voltage, by quadrature
    radial_term.py       the radial term, and the potential, by quadrature over the spokes
    polar_integrals.py   the integral over β that those two share
    cover_images.py      a grounded plane above the electrodes
"""
