"""The series as numbers. The uniform part and the radial term are exact, as in the paper."""

import functools
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.array_types import FloatArray, PhasorArray
from electrodekit_plugins.solvers.biot_savart.conventions import TURN, varies
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import polar_profile
from electrodekit_plugins.solvers.biot_savart.outlines.polygon_sides import Sides
from electrodekit_plugins.solvers.biot_savart.outlines.profiles import Profile
from electrodekit_plugins.solvers.biot_savart.outlines.quadrature import NODES, WEIGHTS, nodes
from electrodekit_plugins.solvers.biot_savart.quantities import QUANTITIES
from electrodekit_plugins.solvers.biot_savart.series import expansions
from electrodekit_plugins.solvers.biot_savart.series.display_forms import series_form, series_steps
from electrodekit_plugins.solvers.biot_savart.solution import SurfaceSolution
from electrodekit_plugins.solvers.biot_savart.terms.circular_arcs import disc_field, to_cartesian

_CONVERGED = 1e-7  # of the exact field
_TERMS_PER_PANEL = 16  # a panel's Gauss nodes integrate about this many more powers


class SeriesSolution(ek.Solution):
    """It is held against the exact solution at every point, and warns where the two differ."""

    def __init__(self, problem: ek.SurfaceProblem, terms: int) -> None:
        patch, *others = problem.all_patches
        alone = not others and problem.voltages is None and problem.cover_height == np.inf
        if not alone or isinstance(patch, ek.StripPatch) or varies(getattr(patch, "radius", 0)):
            raise ek.UnsupportedError("it expands the field of one disc or one polygon")
        self._terms, self._exact = terms, SurfaceSolution(problem)
        self._series = _DiscSeries(patch, terms) if isinstance(patch, ek.PolarPatch) else _PolygonSeries(patch, terms)
        self.block, self.printable = min(self._exact.block, 256), self._exact.printable and terms <= 3

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        return [quantity for quantity in self._exact.quantities if self.why_not(quantity.name) is None]

    def why_not(self, quantity: str) -> str | None:
        if quantity == "grad_field_squared" or (quantity in QUANTITIES and QUANTITIES[quantity].order != 1):
            return "the series expand only the field and its contour term"
        return self._exact.why_not(quantity)

    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence[PhasorArray]:
        wanted, series = QUANTITIES[quantity], self._exact.in_domain(self._series, *point)
        contour = self._exact.tensor(1, point, contour_only=True)
        exact = contour if wanted.contour_only else self._exact.tensor(1, point, contour_only=False)
        errors = np.abs(series - contour).max(axis=0) / np.maximum(np.abs(exact), np.abs(contour)).max(axis=0)
        if (errors > _CONVERGED).any():
            warnings.warn(
                f"The series has not converged with terms = {self._terms}: at some points it is off by more than "
                f"{10.0 ** np.floor(np.log10(np.nanmax(np.minimum(errors, 1e9)))):.0e} of the field. "
                "Add terms, or use the default solver.",
                ek.AccuracyWarning,
                stacklevel=2,
            )
        return wanted.from_tensor(series + (exact - contour), point)

    def expression(self, quantity: str, exact: ek.SurfaceProblem) -> Sequence[sympy.Expr]:
        wanted = QUANTITIES[quantity]
        return wanted.from_form(series_form(exact.all_patches[0], self._terms, contour_only=wanted.contour_only))

    def steps(self, exact: ek.SurfaceProblem) -> Sequence[Step]:
        return series_steps(exact, self._terms)


class _DiscSeries:
    """The contour term of a disc, by equation (20)."""

    def __init__(self, disc: ek.PolarPatch, terms: int) -> None:
        self._disc, self._terms, self._first_voltage = disc, terms, disc.voltages[0]
        if varies(disc.voltage):
            profile = polar_profile(disc)
            cuts = np.linspace(profile.low, profile.high, 2 + terms // _TERMS_PER_PANEL, axis=1)
            beta = nodes(cuts[:, :-1], cuts[:, 1:])
            self._first_voltage = float(profile.on_every_panel(np.zeros(1))[2, 0, 0])
            _, _, voltage, _ = profile.at(profile.piece[:, None, None], beta)
            self._beta = beta.ravel()
            self._weights = (np.diff(cuts)[..., None] * WEIGHTS * (voltage - self._first_voltage)).ravel()

    def _sector_moments(self, phi: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
        angles, voltages = expansions.staircase(self._disc, TURN)
        psi, weights = np.array(angles, float)[:, None] - phi, np.array(voltages)
        return expansions.sector_moments(psi, np.cos(psi), np.sin(psi), lambda f: weights @ np.diff(f, axis=0))

    def _sampled_moments(self, phi: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
        psi = self._beta[:, None] - phi
        power, cosine, sine = np.ones_like(psi), np.cos(psi), np.sin(psi)
        while True:
            yield self._weights @ power, self._weights @ (power * sine)
            power = power * cosine

    def __call__(self, x: FloatArray, y: FloatArray, z: FloatArray) -> PhasorArray:
        radius, rho, phi = float(self._disc.radius), np.hypot(x, y), np.arctan2(y, x)
        root = np.sqrt(radius**2 + rho**2 + z**2)
        moments = self._sampled_moments(phi) if varies(self._disc.voltage) else self._sector_moments(phi)
        series = expansions.disc_series(radius, rho, z, root, self._terms, moments)
        field: PhasorArray = self._first_voltage * disc_field(radius, x, y, z) + to_cartesian(series, phi) / TURN
        return field


class _PolygonSeries:
    """The contour term of a polygon, by equation (24)."""

    def __init__(self, polygon: ek.PolygonPatch, terms: int) -> None:
        self._sides, self._terms, self._voltages = Sides(polygon), terms, polygon.voltages
        self._profile = self._sides.voltage_profile() if varies(polygon.voltage) else None

    def __call__(self, x: FloatArray, y: FloatArray, z: FloatArray) -> PhasorArray:
        sides, total = self._sides, np.zeros((3, x.size))
        for side, length in enumerate(sides.lengths):
            (tx, ty), dx, dy = sides.tangents[side], x - sides.starts[side, 0], y - sides.starts[side, 1]
            distance = np.sqrt(dx**2 + dy**2 + z**2)
            inner, outer = np.minimum(length / distance, 1), np.minimum(distance / length, 1)
            if self._profile:
                voltage, bracket = 1, self._sampled_bracket(self._profile, side, distance, inner, outer)
            else:
                voltage = self._voltages[side % len(self._voltages)]
                bracket = functools.partial(expansions.bracket_for_one_volt, inner, outer)
            series = expansions.side_series((dx * tx + dy * ty) / distance, self._terms, bracket)
            total = total + voltage * series / distance**2 * np.array([ty * z, -tx * z, tx * dy - ty * dx])
        return total * sides.orientation / TURN

    def _sampled_bracket(
        self, profile: Profile, side: int, distance: FloatArray, inner: FloatArray, outer: FloatArray
    ) -> Callable[[int], FloatArray]:
        """The bracket for any voltage. In u = s/λ and u = λ/s both integrals are moments, taken in order of m."""
        count = 2 + self._terms // _TERMS_PER_PANEL
        fractions = ((np.arange(count)[:, None] + NODES) / count).reshape(-1, 1)
        weights = np.tile(WEIGHTS, count)[:, None] / count
        u_inner, u_outer = inner * fractions, outer**fractions
        voltage_inner, _ = profile.at(side, distance * u_inner)
        voltage_outer, _ = profile.at(side, np.where(outer < 1, distance / u_outer, 0))
        u = np.concatenate([u_inner, u_outer])
        values = np.concatenate(
            [weights * inner * voltage_inner, -weights * np.log(outer) * u_outer**2 * voltage_outer]
        )

        def bracket(m: int) -> FloatArray:
            nonlocal values
            moment: FloatArray = values.sum(axis=0)
            values = values * u
            return moment

        return bracket
