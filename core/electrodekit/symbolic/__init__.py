"""Special functions for SymPy, and the tools with which a solver builds its closed forms and its code."""

from electrodekit.symbolic.constants import ELEMENTARY_CHARGE, FARADAY, VACUUM_PERMITTIVITY
from electrodekit.symbolic.derivations import Derivation, Step
from electrodekit.symbolic.elliptic import CarlsonRD, CarlsonRF, CarlsonRJ, EllipticKPrime, JacobiCN, JacobiDN, JacobiSN
from electrodekit.symbolic.formula_parser import parse_formula
from electrodekit.symbolic.mirrors import Fold, MirrorSign, Periods
from electrodekit.symbolic.nodes import AbsSquared, Conjugate, Im, Re
from electrodekit.symbolic.numpy_modules import NUMPY_MODULES
from electrodekit.symbolic.polygons.prevertices import Prevertex, PrevertexDerivative
from electrodekit.symbolic.programs import Program
from electrodekit.symbolic.special import Special
from electrodekit.symbolic.theta import JacobiTheta

__all__ = [
    "ELEMENTARY_CHARGE",
    "FARADAY",
    "NUMPY_MODULES",
    "VACUUM_PERMITTIVITY",
    "AbsSquared",
    "CarlsonRD",
    "CarlsonRF",
    "CarlsonRJ",
    "Conjugate",
    "Derivation",
    "EllipticKPrime",
    "Fold",
    "Im",
    "JacobiCN",
    "JacobiDN",
    "JacobiSN",
    "JacobiTheta",
    "MirrorSign",
    "Periods",
    "Prevertex",
    "PrevertexDerivative",
    "Program",
    "Re",
    "Special",
    "Step",
    "parse_formula",
]
