"""`ek.asymptotic`: the first terms of a closed form as one size or coordinate tends to 0 or to infinity.

SymPy's `series` knows no terms such as exp(−π gap / height), and takes minutes to decide that a coefficient is zero.
So the form is evaluated, node by node, in an arithmetic of series in t → 0+, whose terms are c(ln t) tᵖ exp(−a/t).

    interface.py     the public function
    cases.py         the regions of the other parameters in which one expansion holds
    domain.py        what is assumed about the symbols, and sample values for them
    expander.py      the series of each kind of SymPy node, by the rules in elementary.py and special_functions.py
    series.py        sums, products and powers of series
    coefficients.py  a series' coefficients: numbers at one sample, and formulas on demand
    algebra.py       short forms of those formulas, with angles.py for the addition theorems
    presentation.py  the terms as a reader would print them
    verification.py  the numerical test that every result must pass
"""
