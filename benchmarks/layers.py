"""A coated comb in saline, beside NGSolve with hp refinement at the edges of the fingers.

NGSolve is given every advantage that a careful user would take: the comb's mirror symmetry, one mesh and one assembly
for all frequencies, and the lowest order at which it is within 1e-8.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import ngsolve
import numpy as np
from harness import Row, agree, best_time, faster
from netgen.geom2d import SplineGeometry

import electrodekit as ek
from electrodekit.arrays.types import ComplexArray, FloatArray
from electrodekit.symbolic import VACUUM_PERMITTIVITY

GENERATOR, COLLECTOR, GAP, COAT = 10.0, 20.0, 5.0, 1.0  # in µm, as NGSolve's mesh is
MEDIA = {"glass": (4.6, 0), "coat": (3.1, 0), "saline": (78.4, 1.5)}  # permittivity and conductivity
AT_AN_EDGE, IN_THE_COAT = {"hpref": 1, "maxh": 1.5 * COAT}, 4 * COAT  # the quickest of several meshes
LENGTH, TOLERANCE = 1e-4, 1e-8


def coated_comb(fingers: float, scale: float = 1) -> ek.Model:
    metres = 1e-6 * scale
    return ek.model(
        "comb",
        generator_width=GENERATOR * metres,
        collector_width=COLLECTOR * metres,
        gap=GAP * metres,
        fingers=fingers,
        length=LENGTH,
        above=[[COAT * metres, *MEDIA["coat"]], [math.inf, *MEDIA["saline"]]],
        below=[[math.inf, *MEDIA["glass"]]],
    )


def admittance(fingers: float, frequencies: FloatArray, scale: float = 1) -> ComplexArray:
    """Ours, per length, from a new model. It does not depend on the `scale`, but another one defeats any cache."""
    return 1 / (LENGTH * coated_comb(fingers, scale).evaluate("impedance", frequency=frequencies))


def meshed(edges: Sequence[float], first: str, coated: float, width: float, height: float, order: int) -> ngsolve.Mesh:
    """A box from the centre of the `first` finger, with the fingers' `edges`, and a coat as far as `coated`."""
    geometry, (glass, coat, saline) = SplineGeometry(), (1, 2, 3)
    point = functools.cache(lambda x, y: geometry.AppendPoint(x, y, **AT_AN_EDGE if y == 0 and x in edges else {}))

    def path(corners: Sequence[tuple[float, float]], left: int, right: int, **settings: object) -> None:
        for ends in itertools.pairwise(corners):
            geometry.Append(["line", *itertools.starmap(point, ends)], leftdomain=left, rightdomain=right, **settings)

    names = itertools.cycle([first, "gap", "collector" if first == "generator" else "generator", "gap"])
    for start, end in itertools.pairwise([0, *edges, coated]):
        path([(start, 0), (end, 0)], coat, glass, bc=next(names), maxh=IN_THE_COAT)
    path([(0, COAT), (coated, COAT)], saline, coat, maxh=IN_THE_COAT)
    path([(0, COAT), (0, 0)], coat, 0)
    path([(coated, 0), (coated, COAT)], coat, saline if coated < width else 0)
    if coated < width:
        path([(coated, 0), (width, 0)], saline, glass)
    path([(0, 0), (0, -height), (width, -height), (width, 0)], glass, 0)
    path([(width, 0 if coated < width else COAT), (width, height), (0, height), (0, COAT)], saline, 0)
    for domain, name in enumerate(MEDIA, 1):
        geometry.SetMaterial(domain, name)
    mesh = ngsolve.Mesh(geometry.GenerateMesh(maxh=height, grading=0.5))
    mesh.RefineHP(order + 1, 0.2)
    return mesh


def elements(mesh: ngsolve.Mesh, order: int, frequencies: FloatArray) -> ComplexArray:
    """The admittance per length of the box and its mirror image."""
    space = ngsolve.H1(mesh, order=order, dirichlet="generator|collector", complex=True)
    trial, test = space.TnT()

    def assembled(part: int) -> ngsolve.BaseMatrix:
        coefficient = mesh.MaterialCF({name: medium[part] for name, medium in MEDIA.items()})
        form = coefficient * ngsolve.grad(trial) * ngsolve.grad(test) * ngsolve.dx
        return ngsolve.BilinearForm(form, symmetric=True).Assemble().mat

    dielectric, conducting = assembled(0), assembled(1)
    stiffness, potential, values = dielectric.CreateMatrix(), ngsolve.GridFunction(space), []
    potential.Set(mesh.BoundaryCF({"generator": 1}, default=0), ngsolve.BND)
    inverse = None
    for frequency in frequencies:
        rate = 1j * math.tau * frequency * float(VACUUM_PERMITTIVITY)
        stiffness.AsVector().data = conducting.AsVector() + rate * dielectric.AsVector()
        if inverse is None:
            inverse = stiffness.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        else:
            inverse.Update()  # it keeps the ordering
        potential.vec.data -= inverse * (stiffness * potential.vec)
        values.append(2 * ngsolve.InnerProduct(potential.vec, stiffness * potential.vec, conjugate=False))
    return np.array(values)


def endless(order: int, frequencies: FloatArray) -> ComplexArray:
    """From the centre of a generator to that of a collector, and up to where the field's energy has fallen by 1e-11."""
    width = (GENERATOR + COLLECTOR) / 2 + GAP
    mesh = meshed([GENERATOR / 2, GENERATOR / 2 + GAP], "generator", width, width, 4 * width, order)
    return elements(mesh, order, frequencies)


def finite(order: int, frequencies: FloatArray) -> ComplexArray:
    """The right half of 51 fingers, of which the middle one is a collector. The coat ends, and the walls stand, too far
    away to matter at 1e-8.
    """
    edges = list(itertools.accumulate([COLLECTOR / 2, *([GAP, GENERATOR, GAP, COLLECTOR] * 13)[:50]]))
    return elements(
        meshed(edges, "collector", 2 * edges[-1], 30 * edges[-1], 30 * edges[-1], order), order, frequencies
    )


def lowest_order(fingers: float, peer: Callable[[int, FloatArray], ComplexArray], frequencies: FloatArray) -> int:
    """The lowest order at which the peer is within the tolerance, at the two ends and in the middle."""
    few = np.unique(frequencies[[0, len(frequencies) // 2, -1]])
    wanted = admittance(fingers, few)
    return next(order for order in range(6, 14) if np.abs(peer(order, few) / wanted - 1).max() < TOLERANCE)


def compared(
    work: str, fingers: float, peer: Callable[[int, FloatArray], ComplexArray], frequencies: FloatArray, target: int
) -> Row:
    """Every frequency must agree to the tolerance, however small its admittance is."""
    scales, order = itertools.count(1, 1e-3), lowest_order(fingers, peer, frequencies)
    ours, values = best_time(lambda: admittance(fingers, frequencies, next(scales)))
    theirs, reference = best_time(lambda: peer(order, frequencies), runs=2)
    return faster(work, f"NGSolve, order {order}", ours, theirs, agree(values / reference, 1, TOLERANCE), target)


def coated_spectrum() -> Row:
    return compared("an endless coated comb, 61 frequencies", math.inf, endless, np.geomspace(1e4, 1e9, 61), 200)


def coated_fingers() -> Row:
    return compared("51 coated fingers, one frequency", 51, finite, np.array([1e6]), 40)


def coated_fit() -> Row:
    """The data are the peer's own spectrum, and the fit starts three times off in both parameters."""
    frequencies = np.geomspace(1e4, 1e9, 41)
    order = lowest_order(math.inf, endless, frequencies)
    theirs, spectrum = best_time(lambda: endless(order, frequencies), runs=2)
    data, scales = {"frequency": frequencies, "impedance": 1 / (LENGTH * spectrum)}, itertools.count(1, 1e-3)

    def fitted() -> list[float]:
        guess = {"above.0.thickness": 3e-6 * COAT * next(scales), "above.1.conductivity": MEDIA["saline"][1] / 3}
        return list(ek.fit(coated_comb(math.inf).replace(**guess), data, "impedance", vary=list(guess)).values.values())

    ours, values = best_time(fitted)
    difference = agree(np.divide(values, [1e-6 * COAT, MEDIA["saline"][1]]), 1, 1e-6)
    return faster("a fit of two parameters to 41 frequencies", "one NGSolve spectrum", ours, theirs, difference, 1)


ROWS = [coated_spectrum, coated_fingers, coated_fit]
