"""Which caveats go where, and which matter most."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...core.caveats import MODERATE, REMARK, SMALL, VOID
from ..records import CommonResults, WarningRecord
from .blocks import Items, Record, Titled
from .titles import in_one_cell, named, title_of

#: Warnings in the oldest results files have no risk, and are put in this order. Codes that are not here come last.
_ORDER_WITHOUT_RISKS = (
    "units", "not_converged", "no_model_error", "unused_names", "floor_broken",
    "text_not_found", "never_fails", "always_fails", "system_scale", "prior_conflict", "all_censored",
    "target_cov_missed", "region_not_covered", "undefined_tail", "weakest_part_only", "target_not_reached",
    "extrapolation", "factor_withheld", "dominant_trend", "no_between_series", "tau_from_prior", "few_tests",
    "rests_on_assumptions", "sampler_noise", "assumed_scatter", "doubtful_rows", "rows_left_aside",
    "repeated_specimens", "similar_groups", "incomplete_rows", "fractile_coverage", "covariate_not_set",
    "several_critical_values", "influential_specimen", "influential_series", "residual_trend", "mostly_censored",
    "assumed_tau", "predictive_misfit", "sigma_prior_led", "tau_prior_led", "approximation", "beta_spread",
    "models_indistinguishable", "model_left_out", "preset_unconfirmed", "outside_validity",
)  # fmt: skip
#: These say how far a posterior can be trusted.
_ON_POSTERIORS = (
    "units", "not_converged", "prior_conflict", "all_censored", "mostly_censored", "no_between_series", "assumed_tau",
    "tau_from_prior", "sigma_prior_led", "tau_prior_led", "one_test_per_series", "mu_held", "pe_moments",
)  # fmt: skip
#: These say what a result is of, and always close the opening.
_SCOPE = ("independent_errors", "one_failure_mode")
#: In those files, these say how a number was found, and not that it is in doubt.
_REMARKS_WITHOUT_RISKS = ("form_misleading", "several_design_points", "no_design_point", "mu_held", "pe_moments")
#: A finding is given with this many caveats in full. More would not be read.
MOST_IN_FULL = 5
#: A sentence ends at a full stop that follows no initial, before a word that starts with a capital or a symbol.
_SENTENCE_END = re.compile(r"(?<=\.)(?<!\b[A-Z]\.) (?=[A-Z“α-ω])")
_STUDY_FILE_SYNTAX = re.compile(r'\w = ["\[]|\w = true|under \[')


@dataclass(frozen=True)
class WordedCaveat:
    """A caveat on a finding, at three lengths."""

    text: str
    risk: float
    is_scope: bool

    @property
    def gist(self) -> str:
        """What was found, without what to do about it."""
        return self.text if self.is_scope else _sentences(self.text)[0]

    @property
    def for_a_chair(self) -> str:
        """Without the sentences that only say what to write in the study file, and give no number."""
        first, *rest = _sentences(self.text)
        kept = (each for each in rest if not _STUDY_FILE_SYNTAX.search(each) or re.search(r"\b\d", each))
        return " ".join([first, *kept])


def _sentences(text: str) -> list[str]:
    """A full stop inside brackets or quotes, as in the name of a specimen, ends none."""
    found: list[str] = []
    for piece in _SENTENCE_END.split(text):
        if found and any(found[-1].count(start) > found[-1].count(end) for start, end in ("()", "“”")):
            found[-1] += f" {piece}"
        else:
            found.append(piece)
    return found


def by_weight(warnings: Sequence[WarningRecord]) -> list[WarningRecord]:
    """In the order of how far each could move the answer to the unsafe side."""
    return sorted(warnings, key=lambda warning: -_risk(warning))


def is_remark(warning: WarningRecord) -> bool:
    """Whether it only says how a number was found, or that the number errs on the safe side."""
    return _risk(warning) == REMARK


def _risk(warning: WarningRecord) -> float:
    if "risk" in warning:
        return warning["risk"]
    if warning["code"] in _ORDER_WITHOUT_RISKS:
        return VOID - _ORDER_WITHOUT_RISKS.index(warning["code"]) * SMALL
    return REMARK if warning["code"] in _REMARKS_WITHOUT_RISKS else SMALL


def subject_of(results: CommonResults, warning: WarningRecord) -> str:
    """The models or the analysis that a caveat concerns, where that is not plain."""
    if "." in warning["about"]:
        return _title_at(results, warning["about"])
    any_section: Record = results
    others = [name for name in any_section.get("models", ()) if name not in warning["models"]]
    if not (others and warning["models"]):
        return ""
    titles = in_one_cell(title_of(results, name) for name in warning["models"])
    is_shorter = len(others) + 1 < len(warning["models"])
    return Titled(f"Every model but {named(results, *others)}", titles.key) if is_shorter else titles


def _title_at(table: Record, key: str) -> str:
    """What the report calls the analysis at a dotted key of the results. Its own name may have dots in it too."""
    if key in table:
        return str(table[key].get("title") or key)
    first, _, rest = key.partition(".")
    if isinstance(table[first], list):  # rankings have no names, and go by their grouping
        return f"By {table[first][int(rest)]['by']}"
    return _title_at(table[first], rest)


def worded(results: CommonResults, warning: WarningRecord) -> str:
    subject = subject_of(results, warning)
    return f"{subject}: {warning['message']}" if subject else str(warning["message"])


def every(results: CommonResults, warnings: Sequence[WarningRecord] | None = None) -> list[str]:
    """Every caveat in words, the weightiest first. One that several analyses share is worded once, for them all."""
    subjects: dict[str, list[str]] = {}
    for warning in by_weight(results["warnings"] if warnings is None else warnings):
        subjects.setdefault(warning["message"], []).append(subject_of(results, warning))
    return [
        f"{'; '.join(dict.fromkeys(names))}: {message}" if all(names) else message
        for message, names in subjects.items()
    ]


def on_finding(results: CommonResults, models: Sequence[str], topics: Sequence[str]) -> list[WordedCaveat]:
    """The caveats on a finding about `topics` that rests on `models`.

    The weightiest of each kind come first, and those on its scope last. Remarks are left out, unless there is no model.
    """
    firsts: dict[str, WarningRecord] = {}
    repeats = []
    for each in by_weight(results["warnings"]):
        is_relevant = each["about"] in ("", *topics) and (not each["models"] or set(models) & set(each["models"]))
        is_wanted = _risk(each) > REMARK or not models or each["code"] in _SCOPE
        if is_relevant and is_wanted and firsts.setdefault(each["code"], each) is not each:
            repeats.append(each)
    scope = [firsts.pop(code) for code in _SCOPE if code in firsts]
    found: dict[str, WordedCaveat] = {}
    for each in (*firsts.values(), *(each for each in repeats if _risk(each) > MODERATE), *scope):
        subject = subject_of(results, each) if "." in each["about"] and len(topics) > 1 else ""
        if len(models) > 1 and not each["about"]:
            subject = subject_of(results, each)
        text = f"{subject}: {each['message']}" if subject else each["message"]
        found.setdefault(each["message"], WordedCaveat(text, _risk(each), each["code"] in _SCOPE))
    return list(found.values())


def foremost(caveats: Sequence[WordedCaveat]) -> list[str]:
    """The first few of `caveats` in full, with any others that are grave or that say what the finding is of."""
    return [
        each.text for place, each in enumerate(caveats) if place < MOST_IN_FULL or each.risk > MODERATE or each.is_scope
    ]


def beside(results: CommonResults, about: str, model: str | None = None) -> Iterator[Items]:
    """The caveats on one result, to stand next to it."""
    found = [
        each["message"]
        for each in by_weight(results["warnings"])
        if each["about"] == about and (model in each["models"] if each["models"] else True)
    ]
    if found:
        yield Items(found, caution=True)


def on_posteriors(results: CommonResults) -> Iterator[Items]:
    if found := [worded(results, each) for each in by_weight(results["warnings"]) if each["code"] in _ON_POSTERIORS]:
        yield Items(found, caution=True)
