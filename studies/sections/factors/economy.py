"""The economy of each equation, in words."""

from ...report.titles import named
from ...report.words import factor
from .record import FactorsResults

MEANING = "Economy is the mean of design resistance / test at the calibrated factors. The higher, the less is wasted."
#: Equations whose economy is within this share of the best are as good as it, given the noise in their factors.
_ALIKE = 0.01


def economy_in_words(results: FactorsResults, name: str) -> list[str]:
    """The economy of the factors `name`, and which of its rivals on the same tests wastes least."""
    if (own := results["factors"][name].get("economy")) is None:
        return []
    sentences = [f"Once calibrated, the design resistance averages {factor(own)} of the tested strength (the economy)."]
    rivals = {
        other: economy
        for other, found in results["factors"].items()
        if (economy := found.get("economy")) and (other == name or _tests(results, other) == _tests(results, name))
    }
    if len(rivals) > 1:
        most = max(rivals.values())
        best = [other for other, economy in rivals.items() if economy >= (1 - _ALIKE) * most]
        verb = "wastes" if len(best) == 1 else "waste"
        sentences.append(f"Of the equations for these tests, {named(results, *best)} {verb} least, at {factor(most)}.")
    return sentences


def _tests(results: FactorsResults, model: str) -> object:
    return results["models"][model]["specimens"]["observed"]
