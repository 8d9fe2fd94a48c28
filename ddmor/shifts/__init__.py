"""What depends on the shifts α and the poles β alone.

With V_kry = [(σ₁E − A)⁻¹B, …] at σ = −α, the Gramian factor is Z_p = V_kry T_v,kry T_v Z̃_r. This
module has the three factors as the paper prints them, and their `product` in a form that keeps its
digits. For the observability side, pass the conjugates of α̂ and β̂.
"""

from ._factors import T_v, T_v_kry, Z_tilde, product

__all__ = ["T_v", "T_v_kry", "Z_tilde", "product"]
