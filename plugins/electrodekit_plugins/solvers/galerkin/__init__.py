"""Spectral Galerkin solution of flat bands between two stacks of layers. It needs no mesh.

stack_formulas.py   the stacks' admittance to one Fourier mode, and the kernel, written once in SymPy; start here
media.py            evaluates those for the rows of a sweep
chebyshev_basis.py  the functions in which the flux on ideal metal is expanded; bessel.py tabulates their transforms
graded_basis.py     the same for metal with a surface admittance
wavenumbers.py      the quadrature over k, split by the distance over which each part acts
logarithms.py       the logarithmic part of the kernel, between bands and their periodic images
arrangements.py     the bands' positions, and which pairs of them are alike
assembly.py         the Galerkin matrices, from tables that do not depend on the frequency
coupled_bands.py    solves the coupled bands, by factorising or by GMRES
fluxes.py           the flux on every band in one discretisation, and its error
refinement.py       chooses the number of functions, and adds more until the tolerance is met
fields.py           the potential and its derivatives at points
closed_forms.py     the exact forms of two bands in simple stacks
derivation.py       the steps that `ek.derivation` shows
solution.py         the quantities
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
