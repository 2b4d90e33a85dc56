"""The properties of concrete and FRP that the design codes' families share, with guards against a slip in the units."""

from .model import Quantity
from .ranges import Condition, condition

#: No FRP has a modulus outside these limits, in MPa. Every modulus in GPa lies below them, and that of any bar in psi
#: lies above.
_LEAST_MODULUS, _GREATEST_MODULUS = 1_000, 1_000_000

CONCRETE_STRENGTH = Quantity("fc", "MPa", "cylinder strength of the concrete", symbol="f′_c")
CONCRETE_IN_MPA = condition(
    "fc < 1,000", lambda fc: fc < 1_000, "No concrete is so strong. Give fc in MPa, not in psi or kPa."
)
RUPTURE_STRAIN = condition(
    "0.002 ≤ ffu/Ef ≤ 0.05",
    lambda ffu, Ef: (ffu >= 0.002 * Ef) & (ffu <= 0.05 * Ef),
    "Carbon, glass, basalt and aramid FRP break at such strains. Check that ffu and Ef are both in MPa.",
)


def modulus_in_mpa(name: str) -> Condition:
    """The hard condition that the input `name` could be the elastic modulus of an FRP in MPa."""
    return Condition(
        f"{_LEAST_MODULUS:,} < {name} < {_GREATEST_MODULUS:,}",
        (name,),
        lambda modulus: (modulus > _LEAST_MODULUS) & (modulus < _GREATEST_MODULUS),
        f"No FRP has such a modulus. Give {name} in MPa, so that 60 GPa is 60000.",
    )
