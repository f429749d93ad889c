"""Scrambled Sobol points, made inside the kernel one dimension at a time.

SciPy supplies the direction numbers. Its own draws hold the GIL and come path by path, where the simulation wants
all paths of one step. Each batch has its own linear matrix scramble and digital shift, seeded by its number, so
batches are independent and no result depends on which thread ran them.
"""

from functools import lru_cache

import numpy as np

from gridvol.models.arrays import Floats, Words
from gridvol.solvers.runtime.jit import kernel

BITS = 13
LARGEST_BATCH = 2**BITS
MOST_DIMENSIONS = 21_201


@lru_cache(maxsize=1)
def _directions(dimensions: int) -> Words:
    from scipy.stats import qmc  # Slow to import, and only simulation needs it.

    sobol = qmc.Sobol(dimensions, scramble=False, bits=32)
    numbers = np.zeros((dimensions, BITS), dtype=np.uint32)
    for bit in range(BITS):
        # In Gray-code order, point 2^(bit + 1) − 1 is that bit's direction number.
        sobol.fast_forward(2 ** (bit + 1) - 1 - sobol.num_generated)
        numbers[:, bit] = sobol.random(1)[0] * 2.0**32
    return numbers


def directions(dimensions: int) -> Words:
    """Direction numbers by dimension and bit. Past the last they repeat, which their own scrambles leave unbiased."""
    numbers = _directions(min(max(1 << (dimensions - 1).bit_length(), 2048), MOST_DIMENSIONS))
    return np.resize(numbers, (dimensions, BITS))


def scrambles(seed: tuple[int, ...], batches: range, dimensions: int) -> Words:
    """Random words by batch and dimension: `BITS` columns of the scrambling matrix, then the shift."""
    generators = (np.random.default_rng((*seed, batch)) for batch in batches)
    return np.stack([each.integers(2**32, size=(dimensions, BITS + 1), dtype=np.uint32) for each in generators])


@kernel
def fill_uniforms(numbers: Words, scramble: Words, out: Words) -> None:
    """One dimension of one batch."""
    out[0] = scramble[BITS]
    filled = 1
    for bit in range(BITS):
        word = 0
        for column in range(bit + 1):
            diagonal = 1 << (31 - column)
            if numbers[bit] & diagonal:
                word ^= diagonal | (scramble[column] & (diagonal - 1))
        count = min(filled, len(out) - filled)
        done, fresh = out[:count], out[filled : filled + count]
        for index in range(count):
            fresh[index] = done[index] ^ word
        filled += count


@kernel
def fill_block(numbers: Words, scrambles: Words, first: int, out: Words) -> None:
    """Dimensions from `first` on into the rows of `out`, each with one batch after another."""
    size = out.shape[1] // len(scrambles)
    for row in range(len(out)):
        for batch in range(len(scrambles)):
            fill_uniforms(
                numbers[first + row], scrambles[batch, first + row], out[row, batch * size : (batch + 1) * size]
            )


def fractions(uniforms: Words) -> Floats:
    """At cell centres, so that none is 0 or 1."""
    return (uniforms + 0.5) * 2.0**-32
