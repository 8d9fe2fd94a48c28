"""A model as the sum of a stable, proper rest and a part that has no Gramians.

`Split` starts from the whole model, and sets poles apart as they come to light: the infinite ones
of a singular E (`_infinite`), and the unstable or undamped ones (`_unstable`). Before that,
`well_conditioned` takes a companion form to a basis in which its poles can be told from those.
"""

from ._basis import well_conditioned
from ._parts import Split
from ._rounded_zeros import with_exact_zeros

__all__ = ["Split", "well_conditioned", "with_exact_zeros"]
