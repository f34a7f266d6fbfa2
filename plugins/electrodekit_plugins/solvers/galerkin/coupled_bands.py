"""Solves μ = R (v − L μ) for the moments μ of every band's flux.

R is a band's response to the potential in which it lies, L the coupling between bands, and v the drive. A small system
is factorised. In a long regular array L is block Toeplitz, so GMRES multiplies by it with FFTs, and is preconditioned
with T. Chan's circulant (SIAM J. Sci. Stat. Comput. 9, 766, 1988). That takes memory in proportion to the bands.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray, PhasorArray
from electrodekit_plugins.solvers.galerkin.arrangements import Arrangement

MOST_UNKNOWNS = 4000  # of a factorised system: its three complex copies fill 0.8 GB
_UNKNOWNS_FOR_A_DRIVE = 200  # GMRES for one drive costs about as much as factorising this many unknowns
# Each pass of GMRES solves for the last one's residual. The third brings the error of a small imaginary part to 1e-24.
_PASSES, _PASS_TOLERANCE, _MOST_ITERATIONS = 3, 1e-8, 150


_Operator = Callable[[PhasorArray], PhasorArray]


class Coupling(NamedTuple):
    """L by row, shift in cells (negative ones counted from the end), band and moment, and band and moment again.

    `near` has the shifts 0, 1 and −1 with every moment. `far` has the other shifts, with only the first few moments.
    """

    near: PhasorArray
    far: PhasorArray


def is_factorised(arrangement: Arrangement, moments: int) -> bool:
    """Whether the system is solved as a dense matrix."""
    unknowns, drives = arrangement.count * moments, max(arrangement.electrodes) + 1
    if arrangement.cell_count > 2:
        return unknowns <= min(_UNKNOWNS_FOR_A_DRIVE * drives, MOST_UNKNOWNS)
    if unknowns > MOST_UNKNOWNS:
        raise ek.ParameterError(
            f"These {arrangement.count} uneven bands need {unknowns} unknowns, and the most is {MOST_UNKNOWNS}. Give "
            "fewer bands, wider gaps or a larger tolerance, or space them evenly."
        )
    return True


def incident_potentials(
    arrangement: Arrangement, responses: PhasorArray, coupling: Coupling
) -> tuple[PhasorArray, FloatArray]:
    """w = v − L μ by row, band, moment and electrode at 1 V, and each row's relative error from iterating.

    `responses` are by row, band of a cell and two moments. The equation for w is (1 + L R) w = v.
    """
    rows, _, count, _ = responses.shape
    drives = np.zeros((arrangement.count * count, max(arrangement.electrodes) + 1))
    drives[count * np.arange(arrangement.count), arrangement.electrodes] = 1
    if is_factorised(arrangement, count):
        products, cells = _with_responses(_every_shift(coupling), responses), np.arange(arrangement.cell_count)
        products[:, 0] += np.eye(products.shape[-1])
        blocks = products if len(cells) == 1 else products[:, cells[:, None] - cells].swapaxes(2, 3)
        matrix = blocks.reshape(rows, len(cells) * products.shape[-1], -1)[:, : len(drives), : len(drives)]
        solution, errors = np.linalg.solve(matrix, drives[None]), np.zeros(rows)
    else:
        solved = [_iterate(*of_row, drives) for of_row in zip(*coupling, responses, strict=True)]
        solution, errors = np.array([one for one, _ in solved]), np.array([error for _, error in solved])
    return np.asarray(solution.reshape(rows, arrangement.count, count, -1)), errors


def _every_shift(coupling: Coupling) -> PhasorArray:
    near, far = coupling
    if not (few := far.shape[-1]):
        return near
    whole = np.zeros((*far.shape[:2], *near.shape[2:]), near.dtype)
    whole[..., :few, :, :few], whole[:, [0, 1, -1]] = far, near
    return whole


def _with_responses(blocks: PhasorArray, responses: PhasorArray) -> PhasorArray:
    """L R, by row and shift, as square matrices."""
    rows, size, count, _ = responses.shape
    products = blocks.reshape(rows, -1, size, count).swapaxes(1, 2) @ responses
    return np.asarray(products.swapaxes(1, 2).reshape(rows, -1, size * count, size * count))


def _iterate(
    near: PhasorArray, far: PhasorArray, responses: PhasorArray, drives: FloatArray
) -> tuple[PhasorArray, float]:
    """Solve one row's block Toeplitz system for each drive. The error is the size of the last pass's correction."""
    import scipy.sparse.linalg

    unknowns, cells, dtype = len(drives), (len(far) + 1) // 2, np.result_type(near, responses)
    multiply, precondition = (
        _system_product(near, far.astype(dtype), responses),
        _circulant_inverse(near, far, responses),
    )

    def padded(operation: _Operator, vector: PhasorArray) -> PhasorArray:
        whole = np.zeros((cells, near.shape[1] * near.shape[2]), dtype)
        whole.ravel()[:unknowns] = vector
        return operation(whole).ravel()[:unknowns]

    operator = scipy.sparse.linalg.LinearOperator(
        (unknowns, unknowns), lambda vector: padded(multiply, padded(precondition, vector)), dtype=dtype
    )
    solution, error = np.zeros(drives.shape, dtype), 0.0
    for drive, column in zip(drives.T, solution.T, strict=True):
        for _ in range(_PASSES if np.iscomplexobj(solution) else _PASSES - 1):
            residual = drive - padded(multiply, column)
            step, failed = scipy.sparse.linalg.gmres(
                operator, residual, rtol=_PASS_TOLERANCE, restart=_MOST_ITERATIONS, maxiter=2
            )
            column += (correction := padded(precondition, step))
        last = np.abs(correction).max() / np.abs(column).max()
        error = max(error, last if failed else last * _PASS_TOLERANCE**0.5)
    return solution, error


def _system_product(near: PhasorArray, far: PhasorArray, responses: PhasorArray) -> _Operator:
    """1 + L R, for a vector by cell."""
    (size, count, _), few = responses.shape, far.shape[-1]
    own, from_left, from_right = (block.reshape(size * count, -1).T for block in near)
    from_afar = _toeplitz_product(far.reshape(len(far), size * few, size * few))

    def multiply(vector: PhasorArray) -> PhasorArray:
        by_band: PhasorArray = np.asarray(
            vector.reshape(-1, size, count).swapaxes(0, 1) @ responses.swapaxes(1, 2)
        ).swapaxes(0, 1)
        moments = by_band.reshape(vector.shape)
        result = vector + moments @ own
        result[1:] += moments[:-1] @ from_left
        result[:-1] += moments[1:] @ from_right
        distant = from_afar(by_band[..., :few].reshape(len(vector), size * few))
        result.reshape(by_band.shape)[..., :few] += distant.reshape(len(vector), size, few)
        return np.asarray(result)

    return multiply


def _toeplitz_product(blocks: PhasorArray) -> _Operator:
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


def _circulant_inverse(near: PhasorArray, far: PhasorArray, responses: PhasorArray) -> _Operator:
    """The inverses are made one wavenumber at a time, since with narrow gaps they are the solver's largest array."""
    cells, few = (len(far) + 1) // 2, far.shape[-1]
    shifts = np.arange(cells)
    share = (shifts / cells).reshape(-1, 1, 1, 1, 1)
    spectra = np.fft.fft((1 - share) * far[shifts] + share * far[shifts - cells], axis=0)
    own, from_left, from_right = _with_responses(near[None], responses[None])[0]
    own += np.eye(len(own))
    inverses = np.empty((cells, *own.shape), complex)
    for inverse, spectrum, turn in zip(inverses, spectra, np.exp(-2j * np.pi * shifts / cells), strict=True):
        block = own + (1 - 1 / cells) * (turn * from_left + from_right / turn)
        distant = (spectrum.transpose(2, 0, 1, 3) @ responses[:, None, :few]).transpose(1, 2, 0, 3)
        block.reshape(near.shape[1:])[:, :few] += distant
        inverse[:] = np.linalg.inv(block)

    def precondition(vector: PhasorArray) -> PhasorArray:
        result = np.fft.ifft(inverses @ np.fft.fft(vector, axis=0)[..., None], axis=0)[..., 0]
        return result if np.iscomplexobj(vector) else result.real

    return precondition
