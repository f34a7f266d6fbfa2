"""The series as SymPy for people to read, and their derivation."""

import functools
from collections.abc import Iterator

import sympy
from sympy import Expr, Integral, Matrix, Rational, cos, pi, sin

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.solvers.biot_savart.conventions import Patch, Z, varies
from electrodekit_plugins.solvers.biot_savart.display_forms.derivation import general_steps
from electrodekit_plugins.solvers.biot_savart.display_forms.elements import (
    ALONG,
    AZIMUTH,
    BETA,
    RHO,
    ZERO,
    cartesian,
    edge,
)
from electrodekit_plugins.solvers.biot_savart.display_forms.fields import forms_of, piece_count
from electrodekit_plugins.solvers.biot_savart.display_forms.polar import PolarForms
from electrodekit_plugins.solvers.biot_savart.display_forms.polygons import PolygonForms
from electrodekit_plugins.solvers.biot_savart.series import expansions

_MOST_TERMS = 200  # in all the sides or sectors together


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
    total = ZERO
    for index, (ends, length) in enumerate(zip(forms.sides, forms.lengths, strict=True)):
        side, (_, voltage) = edge(*ends), forms.along(index)
        cosine = sum(a * e for a, e in zip(side.a, side.along, strict=True)) / (side.ra * length)
        series = expansions.side_series(cosine, terms, functools.partial(_bracket, voltage, side.ra, length))
        total = total + Matrix(side.normal) * series / (length * side.ra**2)
    return forms.orientation * total / (2 * pi)


def _bracket(voltage: Expr, distance: Expr, length: Expr, m: int) -> Expr:
    split = sympy.Min(distance, length, evaluate=False)
    if not voltage.has(ALONG):
        return voltage * expansions.bracket_for_one_volt(split / distance, split / length, m)
    inner = Integral(voltage * ALONG**m, (ALONG, 0, split)) / distance ** (m + 1)
    return inner + distance ** (m + 2) * Integral(voltage / ALONG ** (m + 3), (ALONG, split, length))


def series_steps(patch: Patch) -> list[Step]:
    n, t, xi = sympy.symbols("n t xi")
    if isinstance(patch, ek.PolarPatch):
        text = (
            "Under the contour integral of the voltage less its first value, expand the inverse cube of the distance. "
            "Here t is the cosine of the angle from the point, and xi is 2 R rho / (R^2 + r^2)."
        )
        base, term = 1 - xi * t, sympy.binomial(Rational(-3, 2), n) * (-xi * t) ** n
    else:
        text = (
            "Along each side, expand the inverse cube of the distance in Gegenbauer polynomials. Here t is the cosine "
            "of the angle at the side's start, and xi is the lesser over the greater of the two distances from it."
        )
        base, term = 1 - 2 * xi * t + xi**2, sympy.gegenbauer(n, Rational(3, 2), t) * xi**n
    return [*general_steps(), Step("Series", text, [(base ** Rational(-3, 2), sympy.Sum(term, (n, 0, sympy.oo)))])]
