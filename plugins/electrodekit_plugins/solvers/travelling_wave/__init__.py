"""The exact field of equal bands at N phases, with an insulating lid or none.

Moving by one pitch multiplies the potential by exp(2πi / N). Such a potential is the sum of a function of z = x + iy
and one of its conjugate, and so is the field:

    Eₓ = −i (f − b),    E_y = f + b,    f = f_s(z),    b = conj f_{1−s}(z),    s = 1 / N

theta_quotient.py has f_s, and waves.py its amplitude and its integral. solution.py makes the quantities from them.
With no lid f_s is elementary, and display_forms.py has the closed forms.
"""

import electrodekit as ek


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    summary = "closed forms for equal bands at N phases"
    solve = ek.deferred(f"{__name__}.solution:TravellingWaveSolution")
    return [ek.Solver("travelling_wave", summary, ek.TravellingWaveProblem, solve, priority=100)]
