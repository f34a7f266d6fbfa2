"""The solver for a potential that its author has derived: it differentiates, compiles and shows that."""

import electrodekit as ek


def solve(problem: ek.PotentialProblem) -> ek.Solution:
    from electrodekit_plugins.solvers.formula.solutions import FormulaSolution

    return FormulaSolution(problem)


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    return [ek.Solver("formula", "the field of a potential that is given in SymPy", ek.PotentialProblem, solve)]
