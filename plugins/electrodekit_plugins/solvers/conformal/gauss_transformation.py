"""The complex potential Ω as a program for doubles, by Gauss's transformation.

u is an incomplete elliptic integral, whose sn, cn and dn are known products (schwarz_christoffel.py). Carlson's R_F
would invert them, but it is several times slower, and its arguments overflow in a long cell. Each descending Landen,
or Gauss, transformation (DLMF 22.7) takes the complementary modulus k′ to 2√k′ / (1 + k′), and so squares the modulus.
Once that is below rounding, sn and cn are the sine and cosine of a multiple of u.
"""

import sympy
from sympy import Max, exp, pi

from electrodekit.symbolic import Conjugate, Im, Re
from electrodekit_plugins.solvers.conformal.array_operations import Complex, Root
from electrodekit_plugins.solvers.conformal.open_stable_forms import PlaneMaps
from electrodekit_plugins.solvers.conformal.stable_forms import StableMaps

_TRANSFORMATIONS = 4  # which take the largest parameter, k² = 1/2, to 2e-21
_LARGEST_EXPONENT = 100  # of sn and cn. Beyond it u is linear in their logarithm, so the excess is added afterwards.


def complex_potential(maps: StableMaps | PlaneMaps, wide: bool) -> sympy.Expr:
    """Ω at the point of `maps`. `wide` says that K > K′.

    Measuring u along the plate's shorter side makes the modulus small. Measuring it from the top of the grounded
    electrode keeps the digits of a potential that decays with height.
    """
    let = maps.let
    base = max((maps.driven + 1) % 4, (maps.driven + 2) % 4, key=lambda end: (maps.level(maps.ends[end]), end))
    turn = -1 if base % 2 == wide else 1
    # The plate's corners: where u starts, the ends of its short and its long side, and the one opposite.
    start, short, opposite, long = (maps.ends[(base + turn * step) % 4] for step in range(4))
    # sn, cn and dn are all multiplied by their common denominator, which vanishes at the pole.
    pole = maps.without_growth(maps.root(long))
    (sn, sn_size), (cn, cn_size), (dn, dn_size) = (
        maps.split(maps.mobius_root(*zero_and_one, long) * pole)
        for zero_and_one in ((start, short), (short, start), (opposite, start))
    )
    common = let(Max(dn_size, 0))
    excess = let(Max(let(Max(sn_size, cn_size)) - common - _LARGEST_EXPONENT, 0))
    sn, cn = (let(m * let(exp(size - let(common + excess)))) for m, size in ((sn, sn_size), (cn, cn_size)))
    one, dn = let(pole * let(exp(-common))), let(dn * let(exp(dn_size - common)))
    complement = let(exp(maps.logarithm(maps.moduli()[0 if wide else 1]) / 2))
    for step in range(_TRANSFORMATIONS):
        total = let(1 + complement)
        to_sn, to_cn = let(total / (one + dn)), let(complement * one + dn)
        dn = let(Root(let(2 / total**2) * to_cn * to_sn)) if step < _TRANSFORMATIONS - 1 else sympy.S.One
        sn, cn, one = let(sn * to_sn), let(cn * dn * total / to_cn), sympy.S.One
        complement = let(2 * sympy.sqrt(complement) / total)
    # Now sn and cn are a sine and a cosine. The parts of their angle give u, as fractions of the plate's two sides.
    along = let(2 / pi * let(sympy.atan2(let(Re(sn)), let(Re(cn)))))
    depth = let(sympy.asinh(2 * turn * Im(let(sn * Conjugate(cn)))) / 2 + excess)
    periods = maps.quarter_periods()
    across = let(maps.constant(2 / pi * periods[wide] / periods[not wide]) * depth)
    at_start, at_short, at_long = (maps.omega_at((base + step) % 4) for step in (0, turn, -turn))
    parts = zip(*(omega.as_real_imag() for omega in (at_start, at_short - at_start, at_long - at_start)), strict=True)
    return Complex(*(maps.constant(a) + maps.constant(b) * along + maps.constant(c) * across for a, b, c in parts))
