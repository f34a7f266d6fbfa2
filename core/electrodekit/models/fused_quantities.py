"""Evaluates a quantity by one piece of fused code, from the coordinates to the components.

That needs a solution that is `fusable`: in place of the coordinates its `evaluate` takes placeholders, objects that
record what is done to them, and passes them only through arithmetic and compiled programs. The points that the fused
code leaves, such as those on an electrode or outside the domain, go the ordinary way.
"""

import math
from collections.abc import Sequence

import numpy as np

from electrodekit.arrays.backends import using_backend
from electrodekit.arrays.blocks import BLOCK, Slab, in_parallel, map_blocks, part, slabs, thread_count
from electrodekit.arrays.types import Components, FloatArray, PhasorArray
from electrodekit.symbolic.compiler.chains import Chain

_LARGEST_BLOCK = 4 * BLOCK  # the loop has no arrays to keep in the cache, and each block's border costs a call of NumPy


class FusedQuantity:
    """`components` is the ordinary way, which is followed once with placeholders."""

    def __init__(self, components: Components, coordinates: int) -> None:
        self._components = components
        try:
            self._chain: Chain | None = Chain(components, coordinates)
        except (TypeError, AttributeError):  # some step needs real arrays
            self._chain = None

    def at_point(self, point: Sequence[float]) -> PhasorArray | None:
        """The components, by plain Python, or None if this point has to go the ordinary way."""
        return None if self._chain is None else self._chain.at_point(point)

    def in_loop(self, point: Sequence[FloatArray]) -> PhasorArray | None:
        """The components, on the last axis of the points' shape, or None if there is no loop."""
        if (chain := self._chain) is None or chain.code.loop is None:
            return None
        views = np.broadcast_arrays(*point)
        shape = views[0].shape
        result: PhasorArray = np.empty((*shape, chain.components), chain.code.dtypes[0])

        def fill(slab: Slab) -> None:
            out, block = part(result, slab).reshape(-1, chain.components), [part(view, slab).ravel() for view in views]
            if (left := chain.fill(out, block)).size:
                with using_backend("numpy"):
                    out[left] = map_blocks(self._components, [axis[left] for axis in block])

        share = math.ceil(math.prod(shape) / thread_count())
        in_parallel(fill, list(slabs(shape, min(max(share, BLOCK // 2), _LARGEST_BLOCK))))
        return result
