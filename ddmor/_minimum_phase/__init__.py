"""The phase of the minimum-phase system that has a given magnitude.

Bode's gain-phase integral gives it from the level ln|G| at all frequencies. A sweep has two ends,
and few samples on a sharp resonance, so the level is first fitted by that of

    F(s) = k · Π(s − zero) / Π(s − pole),    with all roots in the left half-plane,

which carries it between the samples and beyond them. The integral serves only for what F misses.

A root far outside the sweep changes the level by (ω/root)²/2, but the phase by ω/root. Noise alone
would so turn the phase by its square root, and F therefore keeps only the roots that the Bayesian
information criterion calls for.

`_phase` adds the two parts. `_factors` holds F, and `_order_search` chooses its roots, which
`_relocation` moves far and `_descent` refines. Levels are natural logarithms, and so in nepers.

References: Bode, Network Analysis and Feedback Amplifier Design (1945); Sanathanan and Koerner,
IEEE Transactions on Automatic Control 8 (1963), for the linear steps.
"""

from ._phase import minimum_phase

__all__ = ["minimum_phase"]
