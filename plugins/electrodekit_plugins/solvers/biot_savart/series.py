"""The paper's expansions of the contour term: binomial for a disc, and Gegenbauer for a polygon.

Each series is written once, for NumPy or SymPy. The uniform part and the radial term are exact, as in the paper.
"""

import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.solvers.biot_savart import arcs, closed_forms, derived
from electrodekit_plugins.solvers.biot_savart.profiles import Profile, Sides, polar_profile, sector_angles, varies
from electrodekit_plugins.solvers.biot_savart.quadrature import NODES, WEIGHTS, nodes
from electrodekit_plugins.solvers.biot_savart.solutions import SurfaceSolution

CONVERGED = 1e-7
_MOST_SHOWN = 200  # terms × pieces


def disc_series(radius: Any, rho: Any, z: Any, terms: int, moments: Iterator[tuple[Any, Any]]) -> tuple[Any, Any, Any]:
    """The sum of equation (20), along ρ, φ and z, times 2π. `moments` yields ∫ V cosˢψ dψ and ∫ V cosˢψ sin ψ dψ."""
    squares = radius**2 + rho**2 + z**2
    coefficient, whole, cosine, sine = radius / (squares * squares ** _half(squares)), 0, 0, 0
    even, odd = next(moments)
    for s in range(terms):
        following = next(moments)
        whole, cosine, sine = whole + coefficient * even, cosine + coefficient * following[0], sine + coefficient * odd
        coefficient = coefficient * (2 * s + 3) * radius * rho / (squares * (s + 1))
        even, odd = following
    return z * cosine, z * sine, radius * whole - rho * cosine


def _half(like: Any) -> Any:
    return sympy.S.Half if isinstance(like, sympy.Basic) else 0.5


def sector_moments(library: Any, psi: Any, total: Callable[[Any], Any]) -> Iterator[tuple[Any, Any]]:
    """The paper's τ terms, by their recurrence. `total` sums an antiderivative's steps, weighted by the voltages."""
    cosine, sine = library.cos(psi), library.sin(psi)
    before, current, power, s = psi, sine, cosine, 1
    while True:
        yield total(before), total(-power / s)
        before, current = current, (power * sine + s * before) / (s + 1)
        power, s = power * cosine, s + 1


def edge_series(cosine: Any, terms: int, coefficient: Callable[[int], Any]) -> Any:
    """Σ Cₘ^(3/2)(cos θ) [Aₘ / λ^(m+3) + λᵐ Bₘ], of equation (23)."""
    before, current, total = 0, 1, 0
    for m in range(terms):
        total = total + current * coefficient(m)
        before, current = current, ((2 * m + 3) * cosine * current - (m + 2) * before) / (m + 1)
    return total


def constant_coefficient(inner: Any, outer: Any, m: int) -> Any:
    """The bracket for 1 V, times λ², from min(l/λ, 1) and min(λ/l, 1)."""
    return inner ** (m + 1) / (m + 1) + (1 - outer ** (m + 2)) / (m + 2)


class SeriesSolution(ek.Solution):
    """It is held against the exact solution at every point, and warns where the two differ."""

    def __init__(self, problem: ek.SurfaceProblem, terms: int) -> None:
        patches: list[Any] = list(problem.all_patches)
        self._patch, self._terms = patches[0], terms
        alone = len(patches) == 1 and problem.voltages is None and problem.cover_height == np.inf
        if not alone or isinstance(self._patch, ek.StripPatch) or varies(getattr(self._patch, "radius", 0)):
            raise ek.UnsupportedError("it expands the field of one disc or one polygon")
        self._exact = SurfaceSolution(problem, "auto")
        self.block, self.printable = min(self._exact.block, 256), self._exact.printable and terms <= 3

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        return [quantity for quantity in self._exact.quantities if self.why_not(quantity.name) is None]

    def why_not(self, quantity: str) -> str | None:
        if quantity in derived.QUANTITIES and not quantity.endswith("field"):
            return "the series expand only the field and its contour term"
        return self._exact.why_not(quantity)

    def evaluate(self, quantity: str, *point: Any) -> Sequence[Any]:
        return derived.evaluate(quantity, functools.partial(self._tensor, point), point)

    def _tensor(self, point: Sequence[Any], term: str, order: int) -> Any:
        series = self._exact.inside(self._disc if isinstance(self._patch, ek.PolarPatch) else self._polygon, *point)
        contour = self._exact.tensor("contour", 1, point)
        exact = contour if term == "contour" else self._exact.tensor("whole", 1, point)
        errors = np.abs(series - contour).max(axis=0) / np.maximum(np.abs(exact), np.abs(contour)).max(axis=0)
        if (errors > CONVERGED).any():
            warnings.warn(
                f"The series has not converged with terms = {self._terms}: at some points it is off by more than "
                f"{10.0 ** np.floor(np.log10(np.nanmax(np.minimum(errors, 1e9)))):.0e} of the field. "
                "Add terms, or use the default solver.",
                ek.AccuracyWarning,
                stacklevel=2,
            )
        return series + (exact - contour)

    @functools.cached_property
    def _profile(self) -> Profile:
        return polar_profile(self._patch)

    @functools.cached_property
    def _samples(self) -> tuple[Any, Any, Any]:
        """Nodes round a disc, fine enough for the highest power of the cosine; their weights; and the voltage."""
        profile = self._profile
        cuts = np.linspace(profile.low, profile.high, 2 + self._terms // 16, axis=1)
        beta = nodes(cuts[:, :-1], cuts[:, 1:])
        return (
            beta.ravel(),
            (np.diff(cuts)[..., None] * WEIGHTS).ravel(),
            profile(profile.piece[:, None, None], beta)[2].ravel(),
        )

    def _disc(self, x: Any, y: Any, z: Any) -> Any:
        radius, rho, phi, voltage = float(self._patch.radius), np.hypot(x, y), np.arctan2(y, x), self._patch.voltage
        if varies(voltage):
            beta, weights, values = self._samples
            first, psi = float(self._profile.within(0, 0.0)[2]), beta[:, None] - phi
            moments = _sampled_moments(np.cos(psi), np.sin(psi), weights * (values - first))
        else:
            first, angles, voltages = _staircase(self._patch, 2 * np.pi)
            moments = sector_moments(
                np, np.array(angles, float)[:, None] - phi, lambda f: np.array(voltages) @ np.diff(f, axis=0)
            )
        radial, around, vertical = disc_series(radius, rho, z, self._terms, moments)
        turned = [radial * np.cos(phi) - around * np.sin(phi), radial * np.sin(phi) + around * np.cos(phi), vertical]
        return first * arcs.disc_field(radius, x, y, z) + np.array(turned) / (2 * np.pi)

    @functools.cached_property
    def _sides(self) -> tuple[Sides, Any]:
        sides, voltage = Sides.of(self._patch), self._patch.voltage
        return sides, sides.contour_profile(voltage) if varies(voltage) else np.broadcast_to(voltage, len(sides.starts))

    def _polygon(self, x: Any, y: Any, z: Any) -> Any:
        (sides, voltage), total = self._sides, np.zeros((3, x.size))
        for side, ((x0, y0), (tx, ty), length) in enumerate(
            zip(sides.starts, sides.tangents, sides.lengths, strict=True)
        ):
            distance = np.sqrt((x - x0) ** 2 + (y - y0) ** 2 + z**2)
            inner, outer = np.minimum(length / distance, 1), np.minimum(distance / length, 1)
            coefficient: Callable[[int], Any]
            if isinstance(voltage, np.ndarray):
                coefficient, factor = functools.partial(constant_coefficient, inner, outer), voltage[side]
            else:
                coefficient, factor = (
                    _sampled_coefficient(functools.partial(voltage, side), distance, inner, outer, self._terms),
                    1,
                )
            series = edge_series(((x - x0) * tx + (y - y0) * ty) / distance, self._terms, coefficient)
            total = total + factor * series / distance**2 * np.array([ty * z, -tx * z, tx * (y - y0) - ty * (x - x0)])
        return total * sides.orientation / (2 * np.pi)

    def expression(self, quantity: str, exact: ek.SurfaceProblem) -> Sequence[Any]:
        (patch,) = exact.all_patches
        forms = closed_forms.forms_of(patch)
        if self._terms * len(getattr(forms, "sides", None) or getattr(forms, "pieces", ())) > _MOST_SHOWN:
            raise ek.UnsupportedError(f"with {self._terms} terms it would be too long to use")
        contour = (_shown_disc if isinstance(patch, ek.PolarPatch) else _shown_polygon)(patch, forms, self._terms)
        return derived.expression(
            quantity, lambda term, order: contour + (forms.radial() if term == "whole" else closed_forms.ZERO)
        )

    def steps(self, exact: ek.SurfaceProblem) -> Sequence[Step]:
        n, t, xi = sympy.symbols("n t xi")
        if isinstance(self._patch, ek.PolarPatch):
            text = "Under the contour integral of the voltage less its first value, expand the inverse cube "
            text += "of the distance."
            closed, term = (
                (1 - xi * t) ** sympy.Rational(-3, 2),
                sympy.binomial(sympy.Rational(-3, 2), n) * (-xi * t) ** n,
            )
            text += " Here t is the cosine of the angle from the point, and xi is 2 R rho / (R^2 + r^2)."
        else:
            text = "Along each side, expand the inverse cube of the distance in Gegenbauer polynomials. "
            text += "Here t is the cosine "
            text += (
                "of the angle at the side's start, and xi is the lesser over the greater of the two distances from it."
            )
            closed, term = (
                (1 - 2 * xi * t + xi**2) ** sympy.Rational(-3, 2),
                sympy.gegenbauer(n, sympy.Rational(3, 2), t) * xi**n,
            )
        return [*self._exact.steps(exact)[:4], Step("Series", text, [(closed, sympy.Sum(term, (n, 0, sympy.oo)))])]


def _staircase(patch: ek.PolarPatch, turn: Any) -> tuple[Any, list[Any], list[Any]]:
    """The first voltage, and the angles and voltages of a whole turn with that taken off."""
    voltages = patch.voltages
    angles = sector_angles(patch, turn)
    return voltages[0], [*angles, angles[0] + turn], [voltage - voltages[0] for voltage in (*voltages, 0)]


def _sampled_moments(cosine: Any, sine: Any, weights: Any) -> Iterator[tuple[Any, Any]]:
    power = np.ones_like(cosine)
    while True:
        yield weights @ power, weights @ (power * sine)
        power = power * cosine


def _sampled_coefficient(profile: Any, distance: Any, inner: Any, outer: Any, terms: int) -> Callable[[int], Any]:
    """The bracket for any voltage. In u = s/λ and u = λ/s both integrals are moments, taken in order of m."""
    count = 2 + terms // 16
    fractions, weights = (
        ((np.arange(count)[:, None] + NODES) / count).reshape(-1, 1),
        np.tile(WEIGHTS, count)[:, None] / count,
    )
    low, high = inner * fractions, outer**fractions
    u = np.concatenate([low, high])
    values = np.concatenate(
        [
            weights * inner * profile(distance * low)[0],
            -weights * np.log(outer) * high**2 * profile(np.where(outer < 1, distance / high, 0))[0],
        ]
    )

    def coefficient(m: int) -> Any:
        nonlocal values
        moment, values = values.sum(axis=0), values * u
        return moment

    return coefficient


def _shown_disc(patch: Any, forms: Any, terms: int) -> Any:
    beta, phi, rho, (x, y, z) = closed_forms.BETA, closed_forms.AZIMUTH, closed_forms.RHO, derived.POINT
    if varies(patch.voltage):
        voltage = forms.pieces[0][0]
        first = voltage.subs(beta, 0)
        moments: Any = (
            [
                sympy.Integral((voltage - first) * sympy.cos(beta - phi) ** s * wave, (beta, 0, 2 * sympy.pi))
                for wave in (1, sympy.sin(beta - phi))
            ]
            for s in range(terms + 1)
        )
    else:
        first, angles, voltages = _staircase(patch, 2 * sympy.pi)

        def total(antiderivative: Any) -> Any:
            values = [antiderivative.subs(beta, angle) for angle in angles]
            return sum(v * (high - low) for v, low, high in zip(voltages, values, values[1:], strict=False))

        moments = sector_moments(sympy, beta - phi, total)
    radial, around, vertical = disc_series(forms.radius, rho, z, terms, moments)
    uniform = closed_forms.PolarForms(ek.PolarPatch(patch.radius, first)).contour()
    return uniform + sympy.Matrix([(radial * x - around * y) / rho, (radial * y + around * x) / rho, vertical]) / (
        2 * sympy.pi
    )


def _shown_polygon(patch: Any, forms: Any, terms: int) -> Any:
    total, t = closed_forms.ZERO, closed_forms.ALONG
    for side, (ends, length) in enumerate(zip(forms.sides, forms.lengths, strict=True)):
        edge, voltage = closed_forms.edge(*ends), forms.along(side, t)[1]
        reach = sympy.Min(edge.ra, length, evaluate=False)

        def coefficient(
            m: int, distance: Any = edge.ra, voltage: Any = voltage, reach: Any = reach, length: Any = length
        ) -> Any:
            if not voltage.has(t):
                return voltage * constant_coefficient(reach / distance, reach / length, m)
            inside = sympy.Integral(voltage * t**m, (t, 0, reach)) / distance ** (m + 1)
            return inside + distance ** (m + 2) * sympy.Integral(voltage / t ** (m + 3), (t, reach, length))

        cosine = sum(a * e for a, e in zip(edge.a, edge.along, strict=True)) / (edge.ra * length)
        total = total + sympy.Matrix(edge.normal) * edge_series(cosine, terms, coefficient) / (length * edge.ra**2)
    return forms.orientation * total / (2 * sympy.pi)
