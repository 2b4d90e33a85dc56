"""The fit to the weak tests in the report, and which numbers come from it."""

from collections.abc import Iterator, Mapping
from functools import partial

from ....report.blocks import Block, Figure, ReportTable, Text, Titled
from ....report.titles import quoted
from ....report.words import fixed
from ..record import ModelRecord
from . import plots
from .words import shapes_in_words


def share_of(model: ModelRecord) -> float:
    """The share of the tests that was fitted. Older results files fitted them all."""
    return model.get("lower_tail", 1)


def blocks(models: Mapping[Titled, ModelRecord], lead: Titled) -> Iterator[Block]:
    """The models that were fitted to their weak tests. The plot is of the `lead` one, or else of the first."""
    tails = {name: model for name, model in models.items() if share_of(model) < 1}
    if not tails:
        return
    yield Text("The fit to the weak tests", "heading")
    yield Text(
        "A few very strong tests would widen a fit to all the tests, and so predict weak members that nobody has "
        "tested. The 5 % fractiles, the design values, any refitted coefficients, β, the factors and the critical "
        "values therefore come from the fit below. The statistics of P/E, μ, σ, τ, the terms and the 95 % fractile "
        "describe all the tests."
    )
    drawn = lead if lead in tails else next(iter(tails))
    caption = f"The fitted tail over the tests{f' of {quoted(drawn)}' if len(models) > 1 else ''}. {plots.HOW_TO_READ}"
    yield Figure("fitted-tail", caption, partial(plots.fitted_tail, tails[drawn]), 3.2)
    rows = [
        [
            name,
            f"{sum(model['tail']['counted']):,} of {model['n']:,}",
            shapes_in_words(model["tail"]),
            *(fixed(model["theta"][key]) for key in ("q05", "design")),
        ]
        for name, model in tails.items()
    ]
    is_averaged = any(len(model["tail"]["shapes"]) > 1 for model in tails.values())
    note = "The fit averages the shapes by these probabilities. Weibull is that of a brittle material." * is_averaged
    headers = ["Model", "Tests at their own value", "Shape of the scatter", "5 % value", "Design value"]
    yield ReportTable("fitted tail", "θ from the weak tests", headers, rows, note)
