"""Solves μ = R (v − L μ) for the moments μ of every band's flux.

R is a band's response to the potential in which it lies, L the coupling between bands, and v the drive. A small system
is factorised. In a long regular array L is block Toeplitz, so GMRES multiplies by it with FFTs, and is preconditioned
with T. Chan's circulant (SIAM J. Sci. Stat. Comput. 9, 766, 1988). That takes memory in proportion to the bands.
"""

from collections.abc import Callable

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray, PhasorArray
from electrodekit_plugins.solvers.galerkin.arrangements import Arrangement

MOST_UNKNOWNS = 4000  # of a factorised system: its three complex copies fill 0.8 GB
_UNKNOWNS_FOR_A_DRIVE = 200  # GMRES for one drive costs about as much as factorising so many
# Each pass of GMRES solves for the last one's residual. The third brings the error of a small imaginary part to 1e-24.
_PASSES, _PASS_TOLERANCE, _MOST_ITERATIONS = 3, 1e-8, 150


def is_factorised(arrangement: Arrangement, moments: int) -> bool:
    """Whether the system is solved as a dense matrix."""
    unknowns, drives = arrangement.count * moments, max(arrangement.electrodes) + 1
    if arrangement.cell_count > 1:
        return unknowns <= min(_UNKNOWNS_FOR_A_DRIVE * drives, MOST_UNKNOWNS)
    if unknowns > MOST_UNKNOWNS:
        raise ek.ParameterError(
            f"These {arrangement.count} uneven bands need {unknowns} unknowns, and the most is {MOST_UNKNOWNS}. Give "
            "fewer bands, wider gaps or a larger tolerance, or space them evenly."
        )
    return True


def incident_potentials(
    arrangement: Arrangement, responses: PhasorArray, coupling: PhasorArray
) -> tuple[PhasorArray, FloatArray]:
    """v − L μ by row, band, moment and electrode at 1 V, and each row's relative error from iterating.

    `responses` are by row, band of a cell and two moments.
    """
    rows, size, count, _ = responses.shape
    bands = np.arange(arrangement.count)
    drives = np.zeros((len(bands), count, max(arrangement.electrodes) + 1))
    drives[bands, 0, arrangement.electrodes] = 1
    drives = drives.reshape(len(bands) * count, -1)
    # The unknown is w = v − L μ, for which (1 + L R) w = v.
    products = (
        (coupling.reshape(rows, -1, size, count).swapaxes(1, 2) @ responses).swapaxes(1, 2).reshape(coupling.shape)
    )
    products[:, 0] += np.eye(size * count)
    if is_factorised(arrangement, count):
        cells = np.arange(arrangement.cell_count)
        blocks = products if len(cells) == 1 else products[:, cells[:, None] - cells].swapaxes(2, 3)
        matrix = blocks.reshape(rows, len(cells) * size * count, -1)[:, : len(drives), : len(drives)]
        solution, errors = np.linalg.solve(matrix, drives[None]), np.zeros(rows)
    else:
        solved = [_iterate(blocks, drives) for blocks in products]
        solution, errors = np.array([one for one, _ in solved]), np.array([error for _, error in solved])
    return solution.reshape(rows, len(bands), count, -1), errors


def _iterate(blocks: PhasorArray, drives: FloatArray) -> tuple[PhasorArray, float]:
    """Solve the block Toeplitz system for each drive. The error is the size of the last pass's correction."""
    import scipy.sparse.linalg

    unknowns, cells = len(drives), (len(blocks) + 1) // 2
    multiply, precondition = _toeplitz_product(blocks), _circulant_inverse(blocks)

    def padded(operation: Callable[[PhasorArray], PhasorArray], vector: PhasorArray) -> PhasorArray:
        whole = np.zeros((cells, blocks.shape[1]), blocks.dtype)
        whole.ravel()[:unknowns] = vector
        return operation(whole).ravel()[:unknowns]

    operator = scipy.sparse.linalg.LinearOperator(
        (unknowns, unknowns), lambda vector: padded(multiply, padded(precondition, vector)), dtype=blocks.dtype
    )
    solution, error = np.zeros(drives.shape, blocks.dtype), 0.0
    for drive, column in zip(drives.T, solution.T, strict=True):
        for _ in range(_PASSES if np.iscomplexobj(blocks) else _PASSES - 1):
            residual = drive - padded(multiply, column)
            step, failed = scipy.sparse.linalg.gmres(
                operator, residual, rtol=_PASS_TOLERANCE, restart=_MOST_ITERATIONS, maxiter=2
            )
            column += (correction := padded(precondition, step))
        last = np.abs(correction).max() / np.abs(column).max()
        error = max(error, last if failed else last * _PASS_TOLERANCE**0.5)
    return solution, error


def _toeplitz_product(blocks: PhasorArray) -> Callable[[PhasorArray], PhasorArray]:
    """The real and imaginary parts are transformed apart, so that the rounding of one does not swamp the other."""
    import scipy.fft

    cells = (len(blocks) + 1) // 2
    length = scipy.fft.next_fast_len(len(blocks), real=True)
    wrapped = np.insert(blocks, [cells] * (length - len(blocks)), 0, axis=0)
    is_complex = np.iscomplexobj(blocks)
    spectra = [scipy.fft.rfft(part, axis=0) for part in (wrapped.real, wrapped.imag)[: 1 + is_complex]]

    def multiply(vector: PhasorArray) -> PhasorArray:
        parts = scipy.fft.rfft(np.stack([vector.real, vector.imag][: 1 + is_complex], axis=-1), length, axis=0)
        product = spectra[0] @ parts
        if is_complex:
            product += spectra[1] @ parts[..., ::-1] * [-1, 1]
        result = scipy.fft.irfft(product, length, axis=0)[:cells]
        return np.asarray(result[..., 0] + 1j * result[..., 1] if is_complex else result[..., 0])

    return multiply


def _circulant_inverse(blocks: PhasorArray) -> Callable[[PhasorArray], PhasorArray]:
    cells = (len(blocks) + 1) // 2
    shifts = np.arange(cells)
    share = (shifts / cells)[:, None, None]
    inverses = np.linalg.inv(np.fft.fft((1 - share) * blocks[shifts] + share * blocks[shifts - cells], axis=0))

    def precondition(vector: PhasorArray) -> PhasorArray:
        result = np.fft.ifft(inverses @ np.fft.fft(vector, axis=0)[..., None], axis=0)[..., 0]
        return result if np.iscomplexobj(blocks) else result.real

    return precondition
