"""From the parameters that an engineer writes to a distribution, or to an error that says what is wrong with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import InputError, located, suggest
from ...core.formula import Formula
from . import families as f
from .base import Distribution, FromScipy, Shifted, Truncated, bisect, scipy_parameters
from .conditional import Conditional
from .extreme import SIDES, Extreme
from .finite import measured, table
from .mixture import Mixed
from .parameters import as_variable, numbers, out_of_range, require, require_known, require_one_length, shares

Given = dict[str, Any]


@dataclass(frozen=True)
class _Kind:
    """The ways in which a user may give one kind of distribution. Each entry of `_KINDS` is one of these."""

    #: It builds the distribution from its moments, as `fit(mean, std, **extras)`.
    fit: Callable[..., Distribution]
    #: Each set of the kind's own parameters, with what builds the distribution from their values in that order.
    own: dict[tuple[str, ...], Callable[..., Distribution]]
    #: The parameters that may go with either way, and are passed by name.
    extras: tuple[str, ...] = ()
    #: The extras that have no default.
    required: tuple[str, ...] = ()
    #: Whether its values start at zero, so that its mean must be positive and `loc` may move the start.
    positive: bool = False
    #: Whether `lower` and `upper` are parameters of its own, and so do not truncate it.
    bounded: bool = False


def _student_t(mean: Any, std: Any, df: Any) -> Distribution:
    require(df > 2, "df", df, "above 2 for a standard deviation to exist", "Give loc and scale instead.")
    return f.StudentT(df, mean, std * np.sqrt(1 - 2 / df))


def _beta(mean: Any, std: Any, lower: Any = 0.0, upper: Any = 1.0) -> Distribution:
    require((lower < mean) & (mean < upper), "mean", mean, "between lower and upper (0 and 1 unless given)")
    require(std**2 < (mean - lower) * (upper - mean), "std", std, "below sqrt((mean − lower)(upper − mean))")
    return f.Beta.fit(mean, std, lower, upper)


_KINDS = {
    "normal": _Kind(f.Normal.fit, {("loc", "scale"): f.Normal}),
    "lognormal": _Kind(
        f.Lognormal.fit,
        {
            ("log_mean", "log_std"): f.Lognormal,
            ("median", "log_std"): lambda median, log_std: f.Lognormal(np.log(median), log_std),
            ("median", "cov"): lambda median, cov: f.Lognormal(np.log(median), np.sqrt(np.log1p(cov**2))),
        },
        positive=True,
    ),
    "gumbel": _Kind(f.Gumbel.fit, {("loc", "scale"): f.Gumbel}),
    "gumbel_min": _Kind(f.GumbelMin.fit, {("loc", "scale"): f.GumbelMin}),
    "weibull": _Kind(f.Weibull.fit, {("shape", "scale"): f.Weibull}, positive=True),
    "frechet": _Kind(f.Frechet.fit, {("shape", "scale"): f.Frechet}, positive=True),
    "gamma": _Kind(
        f.Gamma.fit,
        {("shape", "scale"): f.Gamma, ("shape", "rate"): lambda shape, rate: f.Gamma(shape, 1 / rate)},
        positive=True,
    ),
    "beta": _Kind(
        _beta,
        {("alpha", "beta"): lambda alpha, beta, lower=0.0, upper=1.0: f.Beta(alpha, beta, lower, upper)},
        extras=("lower", "upper"),
        bounded=True,
    ),
    "exponential": _Kind(
        f.Exponential.fit,
        {
            ("mean",): lambda mean: f.Exponential(0.0, mean),
            ("rate",): lambda rate: f.Exponential(0.0, 1 / rate),
            ("scale",): lambda scale: f.Exponential(0.0, scale),
            ("loc", "mean"): lambda loc, mean: f.Exponential(loc, mean - loc),
            ("loc", "rate"): lambda loc, rate: f.Exponential(loc, 1 / rate),
            ("loc", "scale"): f.Exponential,
        },
    ),
    "uniform": _Kind(f.Uniform.fit, {("lower", "upper"): f.Uniform}, bounded=True),
    "student_t": _Kind(
        _student_t,
        {("loc", "scale"): lambda loc, scale, df: f.StudentT(df, loc, scale)},
        extras=("df",),
        required=("df",),
    ),
}
KINDS = tuple(_KINDS)
_OTHER_NAMES = {
    "gumbel_max": "gumbel",
    "fréchet": "frechet",
    "t": "student_t",
    "discrete": "table",
    **dict.fromkeys(("empirical", "measurements", "sample"), "measured"),
    **dict.fromkeys(("deterministic", "fixed"), "constant"),
}
#: The parameters that list the values of a table or a sample, and so are the same in every situation.
_LISTS = ("values", "probabilities", "weights")
#: The names by which a constant's value may be given.
_VALUE_NAMES = ("value", "constant", "mean")
#: Each value of a mixture takes a search over all its parts, so there may be no more than this.
_MOST_PARTS = 50
_BY_MOMENTS = (("mean", "std"), ("mean", "cov"), ("characteristic", "fractile", "cov"))
#: The parameters that are values of the variable itself, wherever `loc` has moved its start.
_STATISTICS = ("mean", "median", "characteristic")
#: The parameters that must be above zero, in every kind that takes them.
_POSITIVE = ("std", "cov", "scale", "shape", "rate", "df", "log_std", "alpha", "beta")
#: With `loc`, a parameter that has no closed form is sought within this factor of its natural size, either way.
_SEARCHED_FACTOR = 1e6
#: A search has met its fractile if it misses by less than this share of the variable's range.
_MET = 1e-9
#: Names in common use whose meaning differs between books, or that are spelt otherwise here.
_ADVICE = {
    **dict.fromkeys(("sd", "stdev", "stddev", "sigma", "variance"), "Give std for the standard deviation."),
    **dict.fromkeys(("cv", "v"), "Did you mean 'cov'?"),
    **dict.fromkeys(("min", "max", "low", "high", "a", "b"), "Bounds are called lower and upper."),
    "mu": "Give mean for the mean.",
    "parts": 'Only dist = "mixture" has parts.',
    **dict.fromkeys(_LISTS, 'To use listed values as they are, write dist = "table" or dist = "measured".'),
    **dict.fromkeys(("max_of", "maximum", "largest_of"), "Did you mean 'maximum_of'?"),
    **dict.fromkeys(("min_of", "minimum", "smallest_of"), "Did you mean 'minimum_of'?"),
}


def distribution(kind: str, /, **parameters: Any) -> Distribution:
    """Make a random variable from its moments, from a characteristic value, or from its own parameters.

    Parameters
    ----------
    kind : str
        normal, lognormal, gumbel, gumbel_min, weibull, frechet, gamma, beta, exponential, uniform or student_t;
        "scipy.NAME" for any distribution in `scipy.stats`; or mixture, table, measured or constant.
    **parameters : float, array_like or str
        Give `mean` with `std` or `cov`; or `characteristic` with `fractile` and `cov`; or the kind's own parameters,
        which docs/reliability.md lists. `cov` and `fractile` are fractions (5 % is 0.05), and `mean`, `std` and
        `characteristic` are in the variable's own unit. An array has one entry for each design situation.

        `loc` moves the start of a lognormal, Weibull, Fréchet, gamma or exponential variable. The mean, the median,
        the CoV and the characteristic value remain those of the variable itself.

        `lower` and `upper` truncate a kind that has no bounds of its own, and a discrete variable keeps the bounds
        among its values. The other parameters then describe the variable before truncation.

        `maximum_of` or `minimum_of` = n gives the largest or the smallest of n independent values. The other
        parameters then describe a single value.

        A mixture takes `parts`. Each is a dict with a `weight`, a `dist` and its parameters, or a pair of a weight and
        a distribution or a number. A table takes `values` with `probabilities` or `weights`, a measured variable takes
        its sample as `values`, and a constant takes `value`.

        Text is a formula of the other variables of the `Problem`, so that `mean="m"` makes the mean random if m is.

    Returns
    -------
    Distribution
        The variable, for use in a `Problem`.

    Raises
    ------
    InputError
        If the kind is unknown, or if the parameters are incomplete or out of range.

    Examples
    --------
    >>> from frpcal.reliability import distribution
    >>> print(distribution("normal", characteristic=900, fractile=0.05, cov=0.08).mean.round())
    1036.0
    >>> storm = {"weight": 0.1, "dist": "gumbel", "mean": 10, "cov": 0.3}
    >>> print(distribution("mixture", parts=[(0.9, 0), storm], maximum_of=2).cdf(0).round(2))
    0.81
    """
    kind = known_kind(kind)
    inputs: Given = {}
    layout = _taken_apart(kind, parameters, inputs)
    if any(isinstance(each, Formula) for each in inputs.values()):
        return Conditional(inputs, partial(_made, kind, layout))
    return _made(kind, layout, inputs)


def known_kind(written: Any) -> str:
    if isinstance(written, str) and written.startswith("scipy."):
        return written
    kind = _OTHER_NAMES.get(str(written).lower(), str(written).lower())
    if kind not in (*KINDS, *_OTHER_KINDS):
        raise InputError(f"unknown distribution {kind!r}", remedy=_kind_advice(kind), diagnostics={"parameter": "dist"})
    return kind


@dataclass(frozen=True)
class _Slot:
    """Stands in the parameters for the input that has this `key`."""

    key: str


def _taken_apart(kind: str, parameters: Mapping[str, Any], inputs: Given, prefix: str = "") -> Given:
    """The parameters with a `_Slot` for each one that may differ between situations or draws, which joins `inputs`."""
    layout: Given = {}
    for name, value in parameters.items():
        if kind == "mixture" and name == "parts":
            layout[name] = [
                _taken_apart("", _part_keys(part, number), inputs, f"parts.{number}.")
                for number, part in enumerate(_listed_parts(value), start=1)
            ]
        elif name in (*_LISTS, "parts") or (name == "dist" and isinstance(value, str)):
            layout[name] = value
        else:
            layout[name], inputs[prefix + name] = _Slot(prefix + name), _input(value, prefix + name)
    return layout


def _input(value: Any, key: str) -> Any:
    """Text that names a variable as a formula, a list as an array, and anything else as it is, to be checked later."""
    if isinstance(value, str):
        with located(key):
            formula = Formula(value)
        return formula if formula.names else value
    if isinstance(value, Distribution) and not key.endswith(".dist"):
        raise InputError(
            f"{key} is a distribution",
            remedy=f'Name it among the variables, and give that name: {key.rpartition(".")[2]}="m".',
            diagnostics={"parameter": key},
        )
    return numbers(value, key, infinite=True) if np.iterable(value) else value


def _filled(layout: Mapping[str, Any], inputs: Mapping[str, Any]) -> Given:
    return {name: inputs[each.key] if isinstance(each, _Slot) else each for name, each in layout.items()}


def _made(kind: str, layout: Mapping[str, Any], inputs: Mapping[str, Any]) -> Distribution:
    parameters = _filled(layout, inputs)
    if kind == "mixture" and "parts" in layout:
        parameters["parts"] = [_filled(part, inputs) for part in layout["parts"]]
    return _with_extreme(kind, parameters)


def _with_extreme(kind: str, parameters: Given) -> Distribution:
    """The variable, or the largest or the smallest of several if the `parameters` ask for that."""
    counts = {name: numbers(parameters.pop(name), name) for name in SIDES if name in parameters}
    if len(counts) > 1:
        raise InputError("maximum_of and minimum_of are both given", remedy="Keep one.")
    made = _OTHER_KINDS[kind](parameters) if kind in _OTHER_KINDS else _of_family(kind, parameters)
    for name, count in counts.items():
        require(count >= 1, name, count, "at least 1", "It is the number of independent values, such as 50 for years.")
        require_one_length([made, count])
        made = Extreme(made, count, SIDES[name])
    return made


def _listed_parts(parts: Any) -> Sequence[Any]:
    if isinstance(parts, str) or not isinstance(parts, Sequence) or not 1 <= len(parts) <= _MOST_PARTS:
        raise InputError(
            f"parts must be a list of 1 to {_MOST_PARTS} parts",
            remedy="Give each its weight, its dist and its parameters. For many constants, use a table.",
            diagnostics={"parameter": "parts"},
        )
    return parts


def _part_keys(part: Any, number: int) -> Mapping[str, Any]:
    """One part of a mixture as a mapping, if it was given as a pair of a weight and a variable."""
    if isinstance(part, Mapping):
        return part
    if isinstance(part, tuple | list) and len(part) == 2:
        is_random = isinstance(part[1], Distribution) or hasattr(part[1], "ppf")
        return {"weight": part[0], "dist" if is_random else "value": part[1]}
    raise InputError(
        f"part {number} of the mixture has no weight",
        remedy='Write it as {"weight": 0.1, "dist": "gumbel", ...}, or as (0.1, variable).',
        diagnostics={"parameter": f"parts.{number}"},
    )


def _mixture(parameters: Given) -> Distribution:
    ways = "Give parts. Each has its own weight and parameters, and its own lower and upper."
    require_known("a mixture", parameters, ("parts",), ways)
    weights, parts = [], []
    for number, keys in enumerate(_listed_parts(parameters.get("parts")), start=1):
        try:
            if "weight" not in keys:
                raise InputError("it has no weight", remedy="Give its probability, as in weight = 0.1.")
            weights.append(numbers(keys.pop("weight"), "weight"))
            parts.append(_part(keys))
        except InputError as error:
            error.cause = f"in part {number} of the mixture, {error.cause}"
            error.diagnostics["parameter"] = f"parts.{number}.{error.diagnostics.get('parameter', '')}".rstrip(".")
            raise
    require_one_length([*weights, *parts])
    weights = list(shares(np.array(np.broadcast_arrays(*weights)), "weights", "parts", may_count=True))
    return Mixed(tuple(weights), tuple(parts))


def _part(keys: Given) -> Any:
    """One part of a mixture, as a continuous distribution or a constant."""
    kind = keys.pop("dist", "constant")
    if isinstance(kind, str):
        if (kind := known_kind(kind)) in ("constant", *KINDS) and _has_no_scatter(keys):
            return numbers(keys["mean"], "mean")
        if kind == "constant":
            return _value(keys)
        part = None if kind in _OTHER_KINDS else _with_extreme(kind, keys)
    else:
        require_known("a part that is made already", keys, (), "Give it only its weight.")
        part = as_variable("dist", kind)
    if isinstance(part, Conditional):
        raise InputError("its parameters are formulas", remedy='Write it as a dict: {"weight": 0.1, "dist": ...}.')
    if part is None or (isinstance(part, Distribution) and part.piecewise):
        raise InputError(
            "it is neither continuous nor a constant", remedy="Give each of its values or parts as a part of its own."
        )
    return part


def _has_no_scatter(keys: Given) -> bool:
    """Whether a part is a constant that was written as a mean with a std or a cov of zero."""
    return any(set(keys) == {"mean", name} and not np.any(keys[name]) for name in ("std", "cov"))


def _value(parameters: Given) -> Any:
    """The value of a constant."""
    ways = "Give value for a constant, or dist for a variable with scatter."
    require_known("a constant", parameters, _VALUE_NAMES, ways)
    if len(parameters) != 1:
        raise InputError("a constant needs one value", remedy=ways)
    ((name, value),) = parameters.items()
    return numbers(value, name)


#: The kinds that are no family with parameters, with what builds each.
_OTHER_KINDS: dict[str, Callable[[Given], Distribution]] = {
    "mixture": _mixture,
    "table": table,
    "measured": measured,
    "constant": lambda parameters: Mixed((np.float64(1),), (_value(parameters),)),
}


def _of_family(kind: str, parameters: Given) -> Distribution:
    family = _KINDS.get(kind) or _scipy_kind(kind)
    given = _checked(kind, family, parameters)
    bounds = {} if family.bounded else {name: given.pop(name) for name in ("lower", "upper") if name in given}
    with np.errstate(all="ignore"):
        made = _build(kind, family, given)
    quartiles = made.from_standard(np.array([[-0.67], [0.67]]))
    if not (valid := np.isfinite(quartiles).all(axis=0)).all():
        raise out_of_range(valid, f"these parameters give no valid {kind} distribution", "Check each one's range.")
    if not bounds:
        return made
    by_statistics = any(name in parameters for name in _STATISTICS)
    cut = Truncated(made, bounds.get("lower", -np.inf), bounds.get("upper", np.inf), by_statistics)
    name = next(iter(bounds))
    require(cut.window()[2] > 1e-100, name, bounds[name], "such that some probability is left between the bounds")
    return cut


def _kind_advice(unknown: str) -> str:
    if "trunc" in unknown:
        return "To truncate any kind, add lower or upper to it."
    if "gumbel" in unknown:
        return "Write gumbel for maxima, or gumbel_min for minima."
    return suggest(unknown, [*KINDS, "scipy.NAME", *_OTHER_KINDS], most=20)


def _checked(kind: str, family: _Kind, parameters: Given) -> Given:
    """The parameters as arrays, each one known and within its own range."""
    known = [name for names in (*_BY_MOMENTS, *family.own, family.extras, ("lower", "upper")) for name in names]
    known += ["loc"] if family.positive else []
    given: Given = {}
    for written, value in parameters.items():
        name = "loc" if written == "location" else written
        if name not in known or name in given:
            advice = _ADVICE.get(name) or suggest(name, [*known, *SIDES]).partition("Choose from")[0]
            if kind == "lognormal" and name in ("mu", "sigma"):
                advice = "Give mean and std for the variable itself, or log_mean and log_std for its logarithm."
            raise InputError(
                f"{kind} takes no {'second ' if name in given else ''}parameter {written!r}",
                remedy=f"{advice} {_ways(family)}".strip(),
                diagnostics={"parameter": written},
            )
        given[name] = numbers(value, written, infinite=name in ("lower", "upper") and not family.bounded)
        if name in _POSITIVE and not (kind.startswith("scipy.") and name in family.extras):
            hint = "For a value without scatter, give a plain number." if name in ("std", "cov") else ""
            require(given[name] > 0, name, given[name], "above zero", hint)
    require_one_length(given.values())
    if "fractile" in given:
        fractile = given["fractile"]
        require((fractile > 0) & (fractile < 1), "fractile", fractile, "between 0 and 1", "Write 5 % as 0.05.")
    if "lower" in given or "upper" in given:
        lower, upper = (0.0, 1.0) if kind == "beta" else (-np.inf, np.inf)
        lower, upper = given.get("lower", lower), given.get("upper", upper)
        require(lower < upper, "upper", upper, "above lower")
    return given


def _build(kind: str, family: _Kind, given: Given) -> Distribution:
    """The distribution before truncation, by whichever way of giving it matches the names in `given`."""
    for name in family.required:
        if name not in given:
            raise InputError(f"{kind} needs {name}", remedy=_ways(family), diagnostics={"parameter": name})
    extras = {name: given.pop(name) for name in family.extras if name in given}
    if family.positive or (kind == "exponential" and "std" not in given and "cov" not in given):
        for name in (name for name in _STATISTICS if name in given):
            floor = "loc" if "loc" in given else "zero"
            require(given[name] > given.get("loc", 0.0), name, given[name], f"above {floor} for this kind")
    start = given.pop("loc", None) if family.positive else None
    if start is not None and "median" in given:
        given = _median_from_start(given, start)
    own = next((names for names in family.own if set(names) == set(given)), None)
    if own is not None:
        made = family.own[own](*(given[name] for name in own), **extras)
    elif any(set(names) == set(given) for names in _BY_MOMENTS):
        mean = given["mean"] if "mean" in given else _mean_of_characteristic(kind, family, given, extras, start)
        std = given["std"] if "std" in given else given["cov"] * np.abs(mean)
        require(std > 0, "cov", mean, "given with a mean other than zero", "Give std instead.")
        made = family.fit(mean if start is None else mean - start, std, **extras)
    else:
        told = f"cannot be set by {', '.join(given)}" if given else "needs its parameters"
        raise InputError(f"a {kind} variable {told}", remedy=_ways(family))
    return made if start is None else Shifted(made, start, 1.0)


def _median_from_start(given: Given, start: Any) -> Given:
    """The median and the CoV of a lognormal variable that begins at `start`, as those of its part above the start."""
    median = given["median"] - start
    if "cov" not in given:
        return given | {"median": median}

    def too_wide(log_cov: Any) -> Any:
        cov = np.exp(log_cov)
        mean = median * np.sqrt(1 + cov**2)
        return cov * mean > given["cov"] * np.abs(start + mean)

    reach = np.log(_SEARCHED_FACTOR)
    log_cov = bisect(too_wide, np.log(given["cov"]) - reach, np.log(given["cov"]) + reach)
    return given | {"median": median, "cov": np.exp(log_cov)}


def _mean_of_characteristic(kind: str, family: _Kind, given: Given, extras: Given, start: Any) -> Any:
    """The mean at which a variable with the given CoV has the characteristic value as its fractile.

    At a fixed CoV a fractile is proportional to the mean, so one variable with a mean of ±1 gives the answer. Bounds
    and a `start` do not scale with the mean, so with those it must be searched for.
    """
    value, fractile, cov = given["characteristic"], given["fractile"], given["cov"]
    if kind == "beta":
        lower, upper = extras.get("lower", 0.0), extras.get("upper", 1.0)
        # This CoV fits within the bounds only for means between middle − half and middle + half.
        middle = (lower + upper) / 2 / (1 + cov**2)
        half = np.sqrt(middle**2 - lower * upper / (1 + cov**2))

        def beta_fractile_at(mean: Any) -> Any:
            return f.Beta.fit(mean, cov * np.abs(mean), lower, upper).quantile(fractile)

        mean = bisect(lambda mean: beta_fractile_at(mean) > value, middle - half, middle + half)
        reached = np.abs(beta_fractile_at(mean) - value) < _MET * (upper - lower)
    elif start is not None:

        def fractile_at(mean: Any) -> Any:
            return start + family.fit(mean - start, cov * np.abs(mean)).quantile(fractile)

        span, reach = value - start, np.log(_SEARCHED_FACTOR)
        mean = start + span * np.exp(bisect(lambda t: fractile_at(start + span * np.exp(t)) > value, -reach, reach))
        reached = np.abs(fractile_at(mean) - value) < _MET * span
    else:
        mean = np.sign(value) * value / family.fit(np.sign(value), cov, **extras).quantile(fractile)
        reached = mean * value > 0
    require(reached, "characteristic", value, "within reach of this cov and fractile", "Give mean and std instead.")
    return mean


def _scipy_kind(kind: str) -> _Kind:
    from scipy import stats

    known = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous | stats.rv_discrete)}
    name = kind.removeprefix("scipy.").removeprefix("stats.")
    if name not in known:
        raise InputError(
            f"SciPy has no distribution {name!r}", remedy=suggest(name, known), diagnostics={"parameter": "dist"}
        )
    names = tuple(scipy_parameters(known[name]))

    def fit(mean: Any, std: Any, **given: Any) -> Distribution:
        if "loc" in given or "scale" in given:
            raise InputError("loc and scale follow from the mean and its scatter", remedy="Give one pair or the other.")
        unit = FromScipy(known[name], given)
        return Shifted(unit, mean - unit.mean * std / unit.std, std / unit.std)

    shapes = tuple(each for each in names if each not in ("loc", "scale"))
    return _Kind(fit, {(): lambda **given: FromScipy(known[name], given)}, extras=names, required=shapes)


def _ways(family: _Kind) -> str:
    """A sentence that lists the sets of parameters that this kind accepts."""
    own = [" and ".join(names or family.extras) for names in family.own]
    ways = "; ".join(["mean with std or cov", *own, "or characteristic, fractile and cov"])
    return f"Give {ways}." + (f" It always needs {' and '.join(family.required)}." if family.required else "")
