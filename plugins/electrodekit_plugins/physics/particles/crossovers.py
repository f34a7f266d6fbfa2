"""Every crossover frequency, as the positive roots of a polynomial, isolated in exact arithmetic.

The Clausius–Mossotti factor is a ratio of polynomials in 1/ω. A search over frequencies could step over two crossovers
that lie close together, and a thin membrane spreads the coefficients over too many decades for roots in doubles.
"""

import math
import types

import sympy
from sympy.polys.fields import FracElement

import electrodekit as ek
from electrodekit.symbolic import VACUUM_PERMITTIVITY
from electrodekit_plugins.physics.particles.formulas import contrast
from electrodekit_plugins.physics.particles.media import liquid_layer

_INPUTS = ("particle_radius", "particle_permittivity", "particle_conductivity", "surface_conductance")


def crossover_count(shells: int) -> int:
    """There is at most one for each interface. A conducting surface outside a shell makes one more."""
    return shells + 1 + bool(shells)


def crossover_frequencies(context: ek.Context) -> list[float]:
    """In Hz, rising, and padded with NaN."""
    fractions, loss = sympy.field("loss", sympy.QQ)

    def exact(value: float) -> FracElement:
        return fractions(sympy.Rational(repr(value)))

    shells = [{name: exact(value) for name, value in shell.items()} for shell in context.shells]
    particle = types.SimpleNamespace(shells=shells, **{name: exact(getattr(context, name)) for name in _INPUTS})
    liquid = liquid_layer(context)
    medium = (liquid.permittivity[0], liquid.conductivity) if liquid else (context.permittivity, context.conductivity)
    permittivity, conductivity = (exact(float(value)) for value in medium)
    factor = contrast(particle, permittivity, conductivity, loss)
    # With loss = −i/(ωε₀), the real part has the sign of the even terms of N(loss) D(−loss).
    variable = factor.numer.ring.gens[0]
    product = factor.numer * factor.denom.compose(variable, -variable)
    square = sympy.Symbol("square")
    even = sympy.Poly(
        sum(sympy.QQ.to_sympy(c) * (-square) ** (n // 2) for (n,), c in product.terms() if n % 2 == 0), square
    )
    roots = (
        [root for root, times in even.real_roots(multiple=False, radicals=False) if times % 2]
        if even.degree() > 0
        else []
    )
    found = sorted(
        1 / (2 * math.pi * float(VACUUM_PERMITTIVITY) * math.sqrt(v)) for root in roots if (v := float(root)) > 0
    )
    return found + [math.nan] * (crossover_count(len(shells)) - len(found))
