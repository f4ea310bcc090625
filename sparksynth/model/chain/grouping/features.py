"""How much a column tells of a target, and the orders of its levels that tell most. All is in whole numbers.

A crosstab has the persons by level, in its rows, and by the target's class.
"""

import math

import numpy as np
from scipy import sparse

from sparksynth.model.arrays import Array

_LOG_BITS = 24  # after the binary point
_MANTISSA_BITS = 30
HALF_A_NAT = 12_102_203  # in bits, times 2**24
_AXIS_LENGTH = 2**20  # of an axis's largest entry
_PRINCIPAL_AXES = 2
_POWER_ITERATIONS = 20
_GOLDEN = 40_503  # of 2**16: its multiples stay as far apart as any can


def n_log_n_table(most: int) -> Array:
    """For n from 0 to `most`, n times its binary logarithm, in units of 2**-24.

    Each squaring of the mantissa gives one more bit. A processor's own logarithm may differ in its last.
    """
    numbers = np.arange(most + 1, dtype=np.int64)
    logarithm = np.frexp(np.maximum(numbers, 1))[1].astype(np.int64) - 1
    mantissa = numbers << (_MANTISSA_BITS - logarithm)
    for _ in range(_LOG_BITS):
        mantissa = (mantissa * mantissa) >> _MANTISSA_BITS
        bit = mantissa >> (_MANTISSA_BITS + 1)
        logarithm = 2 * logarithm + bit
        mantissa >>= bit
    return numbers * logarithm


def association(crosstab: sparse.csr_matrix, n_log_n: Array) -> int:
    """Mutual information, times the persons, less about what chance would give."""
    information, degrees_of_freedom = _information(crosstab, n_log_n)
    return information - degrees_of_freedom * HALF_A_NAT


def is_clear(crosstab: sparse.csr_matrix, n_log_n: Array, clearness: int, rows_per_person: int) -> bool:
    """Whether the information passes that of pure noise by this many standard deviations."""
    information, degrees_of_freedom = _information(crosstab, n_log_n)
    return information > rows_per_person * information_of_noise(degrees_of_freedom, clearness)


def information_of_noise(degrees_of_freedom: int, clearness: int) -> int:
    """So many standard deviations past its mean. In nats, twice the information of noise is about chi-squared."""
    return HALF_A_NAT * (degrees_of_freedom + math.isqrt(2 * degrees_of_freedom * clearness**2))


def _information(crosstab: sparse.csr_matrix, n_log_n: Array) -> tuple[int, int]:
    """And its degrees of freedom."""
    by_level = np.ravel(crosstab.sum(1))
    by_class = np.ravel(crosstab.sum(0))
    jointly = n_log_n[crosstab.data].sum() + n_log_n[by_class.sum()]
    apart = n_log_n[by_level].sum() + n_log_n[by_class].sum()
    degrees_of_freedom = (int(np.count_nonzero(by_level)) - 1) * (len(by_class) - 1)
    return int(jointly - apart), min(degrees_of_freedom, crosstab.nnz)


def principal_ranks(crosstab: sparse.csr_matrix) -> list[Array]:
    """The levels' ranks along the first two principal axes of their profiles, by power iteration."""
    by_level = np.ravel(crosstab.sum(1))
    by_class = np.ravel(crosstab.sum(0))
    total = by_class.sum()
    transposed = crosstab.T.tocsr()

    def scores(axis: Array) -> Array:
        means = (crosstab @ axis) // np.maximum(by_level, 1)
        return (means - (by_class @ axis) // total) * (by_level > 0)

    axes: list[Array] = []
    for number in range(min(_PRINCIPAL_AXES, len(by_class) - 1, int(np.count_nonzero(by_level)) - 1)):
        axis = _rescaled(np.arange(len(by_class), dtype=np.int64) ** (number + 1) * _GOLDEN % 2**16)
        for _ in range(_POWER_ITERATIONS):
            level_scores = scores(axis)
            axis = _rescaled(transposed @ level_scores - by_class * (by_level @ level_scores) // total)
            for earlier in axes:
                axis = _without(axis, earlier)
        axes.append(axis)
    if not axes:
        return [np.zeros(len(by_level), int)]
    return [np.unique(scores(axis), return_inverse=True)[1] for axis in axes]


def _rescaled(axis: Array) -> Array:
    return axis * _AXIS_LENGTH // max(np.abs(axis).max(), 1)


def _without(axis: Array, other: Array) -> Array:
    """The part of the axis that is at right angles to the other."""
    overlap = int(axis @ other) * _AXIS_LENGTH // max(int(other @ other), 1)
    return axis - other * overlap // _AXIS_LENGTH
