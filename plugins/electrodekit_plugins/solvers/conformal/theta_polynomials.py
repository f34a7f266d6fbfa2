"""The theta series of a tall rectangle, as polynomials with exact coefficients.

    θ₁(v) = 2 q^¼ Σ (−1)ⁿ q^(n(n + 1)) sin((2n + 1) v)                                              (DLMF 20.2.1)

Summed as it stands, each term costs a complex sine, and the sines overflow far above the floor. With sin v taken out,
the rest is a polynomial in 2q² cos 2v, which is small everywhere in the cell.
"""

import functools
import itertools

import sympy
from sympy import Expr, I

NOME_SQUARED, COSINE = sympy.symbols("q2 c")  # q² and cos α


def theta_polynomial(degree: int, nome_squared: Expr) -> list[Expr]:
    """θ₁(v) / (2 q^¼ sin v) as a polynomial in 2q² cos 2v, highest power first."""
    dirichlet = [[1], [1, 1]]  # sin((2n + 1)v) / sin v in powers of 2 cos 2v
    while len(dirichlet) <= degree:
        dirichlet.append([a - b for a, b in zip([0, *dirichlet[-1]], [*dirichlet[-2], 0, 0], strict=True)])
    return [
        sum(
            (-1) ** n * dirichlet[n][power] * nome_squared ** (n * (n + 1) // 2 - power)
            for n in range(power, degree + 1)
        )
        for power in range(degree, -1, -1)
    ]


@functools.cache
def pair_polynomial(degree: int) -> list[Expr]:
    """The product of that polynomial at v ± α/2, in powers of 2iq² (cos 2v − cos α), highest first."""
    _, q2, cosine, variable = sympy.ring([NOME_SQUARED, COSINE, sympy.Dummy()], sympy.ZZ)
    # The two arguments are the roots of a quadratic, and the product holds them only through these sums of powers.
    middle = variable + 2 * q2 * cosine
    total, product = 2 * cosine * middle, middle**2 - 4 * q2**2 * (1 - cosine**2)
    sums = [2, total]
    while len(sums) <= degree:
        sums.append(total * sums[-1] - product * sums[-2])
    rising = theta_polynomial(degree, q2)[::-1]
    whole: Expr = sum(
        rising[low] * rising[high] * product**low * (sums[high - low] if high > low else 1)
        for low, high in itertools.combinations_with_replacement(range(degree + 1), 2)
    )
    return [(-I) ** power * whole.coeff_wrt(variable, power).as_expr() for power in range(2 * degree, -1, -1)]
