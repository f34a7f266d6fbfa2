"""The series as SymPy for people to read, and their derivation."""

import contextlib
import functools
from collections.abc import Callable, Iterator

import sympy
from sympy import Expr, Integral, Matrix, Rational, Sum, cos, pi, sin

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.solvers.biot_savart.conventions import Patch, Z, varies
from electrodekit_plugins.solvers.biot_savart.display_forms import derivation
from electrodekit_plugins.solvers.biot_savart.display_forms.elements import (
    ALONG,
    AZIMUTH,
    BETA,
    RHO,
    ZERO,
    cartesian,
    edge,
    integral,
)
from electrodekit_plugins.solvers.biot_savart.display_forms.fields import forms_of, piece_count
from electrodekit_plugins.solvers.biot_savart.display_forms.polar import PolarForms
from electrodekit_plugins.solvers.biot_savart.display_forms.polygons import PolygonForms
from electrodekit_plugins.solvers.biot_savart.series import expansions

_MOST_TERMS = 200  # in all the sides or sectors together
_N = sympy.Dummy("n", integer=True)


def series_form(patch: Patch, terms: int, *, contour_only: bool) -> Matrix:
    forms = forms_of(patch)
    if terms * piece_count(patch) > _MOST_TERMS:
        raise ek.UnsupportedError(f"with {terms} terms it would be too long to use")
    assert isinstance(forms, PolarForms | PolygonForms)
    contour = _disc(forms, terms) if isinstance(forms, PolarForms) else _polygon(forms, terms)
    return contour + (ZERO if contour_only else forms.radial())


def _disc(forms: PolarForms, terms: int) -> Matrix:
    voltage, psi = forms.pieces[0][0], BETA - AZIMUTH
    first_voltage = voltage.subs(BETA, 0)
    moments: Iterator[tuple[Expr, Expr]]
    if varies(forms.patch.voltage):
        integrands = ((voltage - first_voltage) * cos(psi) ** s for s in range(terms + 1))
        limits = BETA, 0, 2 * pi
        moments = ((Integral(one, limits), Integral(one * sin(psi), limits)) for one in integrands)
    else:
        angles, voltages = expansions.staircase(forms.patch, 2 * pi)

        def total(antiderivative: Expr) -> Expr:
            values = [antiderivative.subs(BETA, angle) for angle in angles]
            return sum(v * (high - low) for v, low, high in zip(voltages, values, values[1:], strict=False))

        moments = expansions.sector_moments(psi, cos(psi), sin(psi), total)
    series = expansions.disc_series(forms.radius, RHO, Z, sympy.sqrt(forms.radius**2 + RHO**2 + Z**2), terms, moments)
    return PolarForms(ek.PolarPatch(forms.patch.radius, first_voltage)).contour() + cartesian(*series) / (2 * pi)


def _polygon(forms: PolygonForms, terms: int) -> Matrix:
    return _over_sides(forms, lambda cosine, bracket: expansions.side_series(cosine, terms, bracket))


def _sum_over_sides(forms: PolygonForms, terms: int) -> Matrix:
    """The same, with a Sum for each side."""

    def series(cosine: Expr, bracket: Callable[[Expr], Expr]) -> Expr:
        term = sympy.gegenbauer(_N, Rational(3, 2), cosine) * bracket(_N)
        return Sum(term, (_N, 0, terms - 1)) if term != 0 else term

    return _over_sides(forms, series)


def _over_sides(forms: PolygonForms, side_series: Callable[[Expr, Callable[[Expr], Expr]], Expr]) -> Matrix:
    total = ZERO
    for index, (ends, length) in enumerate(zip(forms.sides, forms.lengths, strict=True)):
        side, (_, voltage) = edge(*ends), forms.along(index)
        cosine = sum(a * e for a, e in zip(side.a, side.along, strict=True)) / (side.ra * length)
        series = side_series(cosine, functools.partial(_bracket, voltage, side.ra, length))
        total = total + Matrix(side.normal) * series / (length * side.ra**2)
    return forms.orientation * total / (2 * pi)


def _bracket(voltage: Expr, distance: Expr, length: Expr, m: int) -> Expr:
    split = sympy.Min(distance, length, evaluate=False)
    if not voltage.has(ALONG):
        return voltage * expansions.bracket_for_one_volt(split / distance, split / length, m)
    inner = Integral(voltage * ALONG**m, (ALONG, 0, split)) / distance ** (m + 1)
    return inner + distance ** (m + 2) * Integral(voltage / ALONG ** (m + 3), (ALONG, split, length))


def series_steps(problem: ek.SurfaceProblem, terms: int) -> list[Step]:
    """The general formulas, the expansion, and the field with this many terms of it."""
    patch = problem.all_patches[0]
    forms = forms_of(patch)
    assert isinstance(forms, PolarForms | PolygonForms)
    is_short = piece_count(patch) <= derivation.MOST_PIECES
    if isinstance(forms, PolygonForms):
        expansion, contour = _gegenbauer_step(), _sum_over_sides(forms, terms) if is_short else ZERO
    elif piece_count(patch) <= derivation.MOST_SECTORS:
        expansion, contour = _binomial_step(derivation.Outline(forms.patch), terms)
    else:
        raise ek.UnsupportedError(f"with over {derivation.MOST_SECTORS} sectors it would be too long to read")
    series, radial = derivation.named("E_series"), derivation.RADIAL
    own = {series: contour} if contour != ZERO else {}
    with contextlib.suppress(ek.UnsupportedError):
        own |= {radial: forms.radial(), derivation.FIELD: series + radial} if is_short else {}
    text = f"The first {terms} terms take the place of the contour term. The radial term stays exact."
    steps = derivation.general_steps(problem, own)
    return [*steps, expansion, Step("Truncated field", text, derivation.in_names_of(steps, own))]


def _binomial_step(disc: derivation.Outline, terms: int) -> tuple[Step, Matrix]:
    """The step, and the contour term that follows from it."""
    xi, squares = derivation.named("xi"), disc.radius**2 + derivation.r**2
    term = sympy.binomial(Rational(-3, 2), _N) * (-xi * cos(BETA - AZIMUTH)) ** _N / squares ** Rational(3, 2)
    step = Step(
        "Series",
        "Under the contour integral of the voltage less its first value, expand the inverse cube of the distance by "
        "the binomial theorem (13). Integrated term by term, it gives equation (20).",
        [(xi, 2 * disc.radius * derivation.rho / squares), (derivation.DISTANCE**-3, Sum(term, (_N, 0, sympy.oo)))],
    )
    if not disc.voltage.has(BETA):
        return step, derivation.UNIFORM_DISC
    integrand = (disc.voltage - derivation.V_1) * disc.normal * Sum(term, (_N, 0, terms - 1)) / (2 * pi)
    return step, derivation.UNIFORM_DISC + integral(integrand, *disc.turn)


def _gegenbauer_step() -> Step:
    distance, along, s = derivation.TO_START, derivation.ALONG_SIDE, derivation.named("s")
    nearer, further = (extreme(s, distance, evaluate=False) for extreme in (sympy.Min, sympy.Max))
    term = sympy.gegenbauer(_N, Rational(3, 2), along / distance) * nearer**_N / further ** (_N + 3)
    from_side = sympy.Function("q")(s)
    return Step(
        "Series",
        "At the distance s along a side the point is q away. Expand the inverse cube of that in Gegenbauer "
        "polynomials (22). Integrated term by term, it gives equation (24).",
        [(from_side, sympy.sqrt(distance**2 - 2 * s * along + s**2)), (from_side**-3, Sum(term, (_N, 0, sympy.oo)))],
    )
