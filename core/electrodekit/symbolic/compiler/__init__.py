"""Turns a `Program` into NumPy code, and that same code into one fused loop.

NumPy makes a pass over memory for each operation. To fuse them, the NumPy code is run once on traced values, which
record each operation as real arithmetic. That record becomes a loop which keeps a few points in vector registers.

    numpy_code.py        SymPy → Python source on NumPy arrays; start here
    tracing.py           the traced values, and which NumPy functions they can follow
    complex_numbers.py   complex arithmetic and functions, in real operations
    elementary.py        exp, log, sin and the rest, as polynomials without branches
    instructions.py      the record: a straight line of real operations
    vector_loops.py      instructions → a numba loop;  loop_cache.py keeps it on disk
    scalar_code.py       instructions → plain Python, for a single point
    fusion.py            runs one program, or a chain of them, over blocks of points
    chains.py            records a function that calls several programs, as one chain
    kernels.py           what `Program.compile` returns: chooses between the paths
    sums.py              the same for sums over a table, in doubles or in double_double.py

The fused code covers ordinary arguments only. Where one is out of range or on a branch cut, or a result is not finite,
the point is left to the NumPy code. So the two paths agree on every infinity and NaN.
"""
