"""The steps from the layers to the Galerkin system. They show the formulas from which the numbers are compiled."""

import contextlib

import sympy
from sympy import Dummy, Expr, Function, pi

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.solvers.galerkin import stack_formulas
from electrodekit_plugins.solvers.galerkin.closed_forms import TwoBands

k, u, m, n, p, q, j = map(Dummy, "kumnpqj")
KERNEL = Function("g")
_Equation = tuple[Expr, Expr]


def galerkin_steps(problem: ek.LayeredProblem, exact: ek.LayeredProblem) -> list[Step]:
    """With no layers given, the first step holds for any stack."""
    has_layers = any(stack.layers for stack in exact.stacks)
    steps = [*(_given_layers(exact) if has_layers else _any_layers()), _kernel(), *_system(exact)]
    with contextlib.suppress(ek.UnsupportedError):
        steps += [_exact_form(TwoBands(problem, exact))] if has_layers else []
    return steps


def _any_layers() -> list[Step]:
    permittivity, conductivity, frequency = map(Dummy, ("epsilon", "sigma", "f"))
    kappa, along, across, thickness, rate = map(Dummy, ("kappa", "kappa_x", "kappa_y", "t", "gamma"))
    layer = [
        (kappa, stack_formulas.admittivity(permittivity, conductivity, frequency)),
        (rate, stack_formulas.decay_rate(k, stack_formulas.stretch(along, across), 0)),
    ]
    inward = stack_formulas.admittance(rate, across, thickness, (Function("Y_far")(k), 1))
    return [
        Step(
            "One layer",
            "At the frequency f a layer has the admittivity kappa, along x and along y; with no frequency it is the "
            "permittivity. The mode exp(ikx) of the potential varies across the layer as exp(±gamma y).",
            layer,
        ),
        Step(
            "The admittance of each side",
            "Y is the mode's flux over its potential. At the far end of a stack it is 0 if that is insulating, "
            "infinite if it is grounded, and kappa_y gamma in an endless layer. Each layer of thickness t carries it "
            "inward, which gives Y_above and Y_below at the bands. Give above and below to see a stack written out.",
            [(Function("Y_near")(k), inward)],
        ),
    ]


def _given_layers(exact: ek.LayeredProblem) -> list[Step]:
    layers: list[_Equation] = []
    admittances: list[_Equation] = []
    for stack in exact.stacks:
        load: stack_formulas.Load = stack_formulas.END_LOADS[stack.end]
        for index, layer in reversed(list(enumerate(stack.layers))):
            label = f"{stack.side[0]}{index}"
            along, across = (
                stack_formulas.admittivity(one, layer.conductivity, exact.frequency) for one in layer.permittivity
            )
            layers.append((kappa := Dummy(f"kappa_{label}"), across))
            rate = stack_formulas.decay_rate(k, stack_formulas.stretch(along, across), layer.reaction)
            if rate != k:
                layers.append((Function(f"gamma_{label}")(k), rate))
                rate = layers[-1][0]
            is_endless = layer.thickness == sympy.oo
            inward = kappa * rate if is_endless else stack_formulas.admittance(rate, kappa, layer.thickness, load)
            admittances.append((Function(f"Y_{label if index else stack.side}")(k), inward))
            load = (admittances[-1][0], 1)
        if not stack.layers:
            admittances.append((Function(f"Y_{stack.side}")(k), sympy.S.Zero))
    return [
        Step(
            "The layers",
            "Layers a0, a1 and so on lie above the bands, going outward, and b0, b1 and so on below. Each has the "
            "admittivity kappa along y. The mode exp(ikx) of the potential varies across a layer as exp(±ky), or "
            "with gamma in place of k if the layer is uniaxial.",
            layers,
        ),
        Step(
            "The admittance of each side",
            "Y is the mode's flux over its potential, on a layer's near face. Each layer transforms the Y of the next "
            "as a transmission line does its load.",
            admittances,
        ),
    ]


def _kernel() -> Step:
    text = (
        "The flux that leaves the plane y = 0 divides between the two sides, so its mode k raises the potential by g."
    )
    return Step(
        "The kernel", text, [(KERNEL(k), stack_formulas.kernel(Function("Y_above")(k), Function("Y_below")(k)))]
    )


def _system(exact: ek.LayeredProblem) -> list[Step]:
    half_width, centre, coefficient, matrix = map(Function, ("a", "X", "c", "A"))
    shape = sympy.chebyshevt(m, u) / (pi * half_width(p) * sympy.sqrt(1 - u**2))
    flux = Step(
        "The flux on a band",
        "Band p has the centre X(p) and the half-width a(p), and u runs from −1 to 1 across it. Its flux is a series "
        "of Chebyshev polynomials with the singularity of an edge. The whole flux per unit length is c(p, 0).",
        [(Function("J")(p, u), sympy.Sum(coefficient(p, m) * shape, (m, 0, sympy.oo)))],
    )
    waves = sympy.besselj(m, k * half_width(p)) * sympy.besselj(n, k * half_width(q))
    amplitude, phase = (Function(name)(k, p, m, q, n) for name in ("B", "psi"))
    term = KERNEL(k) * amplitude * sympy.cos(phase)
    harmonics: list[_Equation] = []
    if exact.period is None:
        entry = sympy.Integral(term, (k, 0, sympy.oo)) / pi
        at_zero = (
            "With nothing grounded the integral diverges at k = 0 for m = n = 0, by the same amount for all bands."
        )
    else:
        entry = 2 * sympy.Sum(term.xreplace({k: Function("h")(j)}), (j, 1, sympy.oo))
        entry /= (period := Dummy("P"))
        harmonics = [(period, exact.period), (Function("h")(j), 2 * pi * j / period)]
        at_zero = "An endless array has only the harmonics k = h(j) of its period P, and k = 0 is kept apart."
    coupling = Step(
        "The Galerkin matrix",
        "The Fourier transform of each function is a Bessel function. A is the potential of function n on band q, "
        f"weighted by function m on band p. {at_zero}",
        [
            (amplitude, waves),
            (phase, k * (centre(p) - centre(q)) + (m - n) * pi / 2),
            *harmonics,
            (matrix(p, m, q, n), entry),
        ],
    )
    potentials = sympy.Sum(matrix(p, m, q, n) * coefficient(q, n), (n, 0, sympy.oo), (q, 0, len(exact.edges) - 1))
    with_ground = "0" if exact.period is None else "g(0) times their sum, divided by the period"
    system = Step(
        "The Galerkin system",
        "Band p is at the voltage V(p). With nothing grounded, the constant phi_0 is such that the fluxes c(p, 0) "
        f"sum to zero; with a ground it is {with_ground}. Solved for 1 V on each electrode in turn, the fluxes times "
        "the length are the admittance matrix, or with no frequency the capacitance matrix.",
        [(potentials, (Function("V")(p) - Dummy("phi_0")) * sympy.KroneckerDelta(m, 0))],
    )
    return [flux, coupling, system, *_surfaces(exact)]


def _surfaces(exact: ek.LayeredProblem) -> list[Step]:
    if exact.surfaces is None:
        return []
    frequency = Dummy("f") if exact.frequency is None else exact.frequency
    equations = [
        (Dummy(f"y_{number}"), stack_formulas.surface_admittance(*surface, frequency))
        for number, surface in enumerate(exact.surfaces)
    ]
    text = (
        "Each electrode's surface has the admittance y per area, across which the potential drops by J / y. That "
        "adds the integral of the two functions' product over y to A. The flux is then finite at an edge, so "
        "Legendre polynomials on graded panels take the place of the Chebyshev functions."
    )
    return [Step("The surface admittance", text, equations)]


def _exact_form(bands: TwoBands) -> Step:
    if bands.is_grounded:
        return _even_and_odd_modes(bands)
    conductance = Dummy("G")
    text = (
        "In this stack no flux crosses the gaps, so a conformal map gives the flux G of one side per volt, unit "
        "length and admittivity. The sides add to Y per unit length, which with no frequency is the capacitance."
    )
    return Step(
        "The exact form", text, [(conductance, bands.conductance), (Dummy("Y"), bands.admittivity * conductance)]
    )


def _even_and_odd_modes(bands: TwoBands) -> Step:
    even, odd = Dummy("G_even"), Dummy("G_odd")
    text = (
        "The middle of a gap is insulating if the two bands are at the same voltage, and grounded if they are at "
        "opposite ones. In each case a conformal map gives the flux G out of a band on one side, per volt, unit length "
        "and admittivity. These give the matrix Y per unit length, which with no frequency is the capacitance."
    )
    equations = [
        *zip((even, odd), bands.even_and_odd_conductances, strict=True),
        (Dummy("Y_00"), bands.admittivity * (even + odd) / 2),
        (Dummy("Y_01"), bands.admittivity * (even - odd) / 2),
    ]
    return Step("The exact form", text, equations)
