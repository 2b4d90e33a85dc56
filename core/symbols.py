"""Names as an engineer writes them. A subscript follows an underscore."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

_NAMES = "alpha beta gamma delta epsilon eps zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
GREEK = dict(zip(_NAMES.split(), "αβγδεεζηθκλμνξπρστφχψω", strict=True))
#: These names run a letter and its subscript together. Any other name of several letters is taken for a word.
_RUN_TOGETHER = re.compile(
    rf"""
      ({"|".join(GREEK)}|[A-Za-z]) (\d+|test|exp|pred|calc|frp|max|min|eff)  # d1, phi2, Vtest
    | ({"|".join(name for name in GREEK if len(name) > 2)}) ([a-z]{{1,2}}\d?)  # rhof, epscu
    | (?!id$|no$|kg$|mm$) ([A-Za-z]) ([a-z]\d?)                              # fu, Ef, bw, ft2
    | ([fAE]) ([cfpsy][bcdekmtuvwy])                                         # fck, ffu, Asw
    """,
    re.VERBOSE,
)


def symbol(name: str) -> str:
    """phi is φ, gamma_G is γ_G, and theta.bend is θ.bend."""
    head, mark, tail = name.partition("." if "." in name else "_")
    return GREEK.get(head, head) + mark + tail


def notation(name: str) -> str:
    """The symbol for a name in an equation: fu is f_u, rhof is ρ_f, and theta.bend is θ_bend."""
    if name not in GREEK and (match := _RUN_TOGETHER.fullmatch(name)):
        name = "_".join(filter(None, match.groups()))
    return symbol(name.replace(".", "_", 1))


def notations(names: Iterable[str], known: Mapping[str, str]) -> dict[str, str]:
    """The symbol of each name, from those `known` if it is there. Names that would share one stay as they are."""
    found = {name: known.get(name) or notation(name) for name in names}
    uses = Counter(found.values())
    return {name: each if uses[each] == 1 else name for name, each in found.items()}
