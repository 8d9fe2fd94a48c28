"""The Loewner realisation of samples on the unit circle, judged by samples that it has not seen.

One SVD gives a model of nearly exact samples, even on a grid that is coarse for their resonances,
where a least-squares search takes modes for noise. It is the second kind of reference fit. It also
shows unstable poles, and whether samples are exact, rounded or noisy.

    _pencil              the realisations of all ranks
    _prediction          the misses at left-out samples: the noise, and the rank to keep
    _stable_part         a realisation without its unstable and its spurious poles
    _loewner_reference   the steps together, and the contest with a least-squares fit
    _next_samples        where fits that left out different samples disagree most
"""

from ._loewner_reference import LoewnerReference
from ._next_samples import Committee, are_distinct, error_scale, in_widest_gaps
from ._pencil import loewner_rows, realization_poles
from ._prediction import FEWEST_SAMPLES, LONG_SWEEP, local_miss, with_relative_weights

__all__ = [
    "FEWEST_SAMPLES",
    "LONG_SWEEP",
    "Committee",
    "LoewnerReference",
    "are_distinct",
    "error_scale",
    "in_widest_gaps",
    "local_miss",
    "loewner_rows",
    "realization_poles",
    "with_relative_weights",
]
