"""What depends on the shifts α and the poles β alone.

With V_kry = [(σ₁E − A)⁻¹B, …] at σ = −α, the Gramian factor is Z_p = V_kry T_v,kry T_v Z̃_r. This
module has the three factors as the paper prints them, and their `product` in a form that keeps its
digits. For the observability side, pass the conjugates of α̂ and β̂.

The names in ``__all__`` are public. The others below serve the rest of ddmor, and may change.
"""

from ._band import band_gramian, band_matrix, band_root, extend_band_matrix
from ._basis import basis_nodes, basis_values, cascade, paired, section, sections
from ._factors import T_v, T_v_kry, Z_tilde, least_squares_factor, nodes_and_factor, product
from ._order import stable_order
from ._pairs import (
    check_list,
    check_paired,
    check_partners,
    check_poles,
    disc_poles,
    step_length,
    steps,
)

__all__ = ["T_v", "T_v_kry", "Z_tilde", "product"]
