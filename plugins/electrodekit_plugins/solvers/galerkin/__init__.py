"""Spectral Galerkin solution of flat bands between two stacks of layers. It needs no mesh.

The unknown is the flux that leaves each band. A Fourier mode exp(ikx) of that flux raises the potential in the bands'
plane by the kernel g(k) = 1 / (Y_above + Y_below), where Y is a stack's admittance to the mode. The flux on each band
is expanded in a few functions, and Galerkin's method finds the coefficients that hold every band at its voltage.
Functions are added until the estimated error is within the tolerance. `ek.derivation("comb")` shows the equations.

Throughout, a "row" is one set of parameter values, such as one frequency of a spectrum; many are solved at once. The
"moments" of a band are the first few Chebyshev moments of its flux, which are all that the other bands feel.

stack_formulas.py   the stacks' admittance and the kernel, written once in SymPy; start here
media.py            their numerical values, for each row
chebyshev_basis.py  the functions in which the flux on ideal metal is expanded; bessel.py tabulates their transforms
graded_basis.py     the functions for metal with a surface admittance
wavenumbers.py      the integral over k, split into parts by how far along x each reaches
logarithms.py       the logarithmic part of the kernel, between bands and their periodic images
arrangements.py     the bands' positions, and which pairs of them are alike
assembly.py         the Galerkin matrices, from tables that do not depend on the frequency
coupled_bands.py    solves the system that couples the bands, by factorising or by GMRES
fluxes.py           the flux on every band for one choice of functions, and its error
refinement.py       chooses the number of functions, and adds more until the tolerance is met
fields.py           the potential and its derivatives at points
closed_forms.py     the exact forms of two bands in simple stacks
derivation.py       the steps that `ek.derivation` shows
solution.py         turns the fluxes into the quantities that users ask for
"""

import electrodekit as ek

TOLERANCE = ek.Number(
    "tolerance",
    "error to aim for, as a fraction of the voltage or of the matrix",
    default=1e-8,
    minimum=1e-16,
    maximum=1e-2,
    structural=True,
)


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    return [
        ek.Solver(
            "galerkin",
            "a spectral Galerkin method for bands in layers",
            ek.LayeredProblem,
            ek.deferred(f"{__name__}.solution:GalerkinSolution"),
            parameters=[TOLERANCE],
            priority=5,
            vectorised=True,
            features=["surface admittance", "reaction"],
        )
    ]
