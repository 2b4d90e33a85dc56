"""What structure = "auto" gains on real databases, how near it comes to a known truth, and how long it takes.

The real databases are not part of frpcal. Give the path of your own copy of each that you have; the manual's page on
model error says where they are published. The bundled bend tests are always run.

    python benchmarks/structure.py [--shear frp-shear.xls] [--flexure frp-flexure.csv] [--bond frp-bar-bond.xlsx]
    python benchmarks/structure.py --simulated 40
    python benchmarks/structure.py --timing
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from frpcal.calibration.model_error import ErrorModel, Tests, calibrate, check, rank
from frpcal.calibration.model_error.structure.search import standard_error
from frpcal.studies.loading import load
from frpcal.studies.planning.plan import prepare

AUTO = ErrorModel(structure="auto")
DESIGN_LEVEL, FOLDS = -3.04, 13
#: The [data] and the formula of each database, and whatever else about a specimen is known before its test.
DATABASES = {
    "shear": (
        {
            "observed": "Vexp",
            "group": "Reference",
            "where": 'Shape == "R" and a_d >= 2.5',
            "map": {"rho": "ρf_配筋率"},
            "trends": ["a_d", "ffu", "FRP_type"],
        },
        "0.4 * sqrt(f_c) * b * d / 1000 * (sqrt(2 * {0} + {0}^2) - {0})".format("(rho * Ef / (470 * sqrt(f_c)))"),
    ),
    "flexure": (
        {
            "observed": "test",
            "group": "Ref",
            "trends": ["b", "d_eqv", "E_f", "A_f_eqv", "f_fu", "f_cm", "FRP_1_type", "Failure_aci"],
        },
        None,
    ),
    "bond": (
        {
            "sheet": "FRP_SWSSC",
            "observed": "Bond_strength",
            "group": "Reference",
            "map": {"f_c": "Concrete_compressive_strength", "l_d": "Bonded_length_to_diameter_ratio"},
            "trends": ["Bar_diameter", "Rib_spacing_to_diameter_ratio", "Rib_height_to_diameter_ratio"],
        },
        "0.083 * sqrt(f_c) * (5.05 + 100 / l_d)",
    ),
}
BEND = {"dataset": "bend", "observed": "fb", "group": "series"}, "min(0.05 * r / d + 0.3, 1) * fu"

#: For each simulated truth, the bias and σ as functions of the inputs, the model that states it, and a hard member.
TRUTHS = {
    "bias varies with two inputs": (
        lambda v: (-0.2 * np.log(v["d"] / 300) + 0.15 * np.log(v["rho"]), 0.12),
        ErrorModel(covariate=["ln(d)", "ln(rho)"]),
    ),
    "growing scatter": (lambda v: (0.0, 0.12 * (v["d"] / 300) ** 0.6), ErrorModel(scatter="ln(d)")),
    "two modes": (lambda v: (-0.15 * (v["mode"] == "B"), np.where(v["mode"] == "B", 0.2, 0.1)), ErrorModel(by="mode")),
    "nothing": (lambda v: (0.0, 0.12), ErrorModel()),
}
HARD_MEMBER = {"d": 900.0, "rho": 0.5, "mode": "B"}
TAU = 0.1


def tests_of(data: dict, formula: str | None) -> Tests:
    """Read a table just as a study does. Without a formula, the prediction is the column ACI."""
    model = {"formula": formula} if formula else {"column": "ACI"}
    return prepare(load({"format": 1, "data": data, "models": {"m": model}})).candidates["m"].tests


def left_out_fractiles(tests: Tests, model: ErrorModel) -> np.ndarray:
    """ln of each test's 5 % fractile, from a whole new calibration without the fold that holds its series."""
    series = tests.series[1]
    fold = np.random.default_rng(0).permutation(series.max() + 1)[series] % FOLDS
    fractiles = np.empty(len(tests))
    for out in (fold == each for each in np.unique(fold)):
        posterior = calibrate(tests.subset(~out), model)
        at = {name: tests.inputs[name][out] for name in posterior.depends_on}
        if (by := posterior.model.by) and not set(at[by]) <= set(posterior.tests.inputs[by]):
            del at[by]  # The fold holds every test of some class.
        fractiles[out] = posterior.log_theta(stats.norm.ppf(0.05), at or None)[:, 0]
    return fractiles


def real_row(name: str, tests: Tests) -> tuple[str, np.ndarray]:
    """The row of the table, and the counts of tests: all, and those under the fractile of each model."""
    misses = [tests.log_theta - left_out_fractiles(tests, model) for model in (ErrorModel(), AUTO)]
    plain, auto = (miss * (0.05 - (miss < 0)) for miss in misses)  # the quantile loss
    series, posterior = tests.series[1], calibrate(tests, AUTO)
    error = standard_error(np.bincount(series, auto - plain), np.bincount(series))
    terms = ", ".join(f"`{line}`" for line in posterior.search.chosen.lines) or "none"
    change = f"{100 * (auto.sum() / plain.sum() - 1):+.0f} ± {100 * error / plain.sum():.0f}"
    cells = [name, len(tests), series.max() + 1, terms, f"{posterior.tail.shapes['weibull']:.2f}"]
    below = [int((miss < 0).sum()) for miss in misses]
    return table_row([*cells, *(f"{100 * each / len(tests):.1f}" for each in below), change]), np.r_[len(tests), below]


def simulate(truth, series_count: int, test_count: int, seed: int, others: int = 3) -> Tests:
    """Half of the variance of each input lies between the series, as it does in real databases."""
    rng = np.random.default_rng(seed)
    spare = rng.multinomial(test_count - 2 * series_count, rng.dirichlet(np.full(series_count, 3.0)))
    series = np.repeat(np.arange(series_count), 2 + spare)

    def spread(low: float, high: float) -> np.ndarray:
        level = (rng.normal(size=series_count)[series] + rng.normal(size=test_count)) / np.sqrt(2)
        return low * (high / low) ** stats.norm.cdf(level)

    inputs = {"d": spread(100, 1000), "rho": spread(0.4, 2.5), "mode": np.where(spread(0.5, 2) > 1, "B", "A")}
    inputs |= {f"x{i}": spread(1, 5) for i in range(others)}
    bias, sigma = truth(inputs)
    y = bias + TAU * rng.normal(size=series_count)[series] + sigma * rng.normal(size=test_count)
    return Tests(np.exp(y), np.ones(test_count), series, inputs=inputs)


def simulated_row(name: str, count: int) -> str:
    """The design value of θ for the hard member, over its true one, as a mean and a standard deviation."""
    truth, stated = TRUTHS[name]
    bias, sigma = truth(HARD_MEMBER)
    true = bias + DESIGN_LEVEL * np.hypot(sigma, TAU)
    ratios, same = [], 0
    for seed in range(count):
        fits = [calibrate(simulate(truth, 30, 240, seed), model) for model in (ErrorModel(), stated, AUTO)]
        at = HARD_MEMBER | {f"x{i}": 2.0 for i in range(3)}
        ratios.append([np.exp(fit.log_theta(DESIGN_LEVEL, at)[0, 0] - true) for fit in fits])
        same += all(
            set(getattr(fits[2].model, key)) == set(getattr(stated, key)) for key in ("covariates", "term_names")
        )
    cells = [f"{each.mean():.2f} ± {each.std(ddof=1):.2f}" for each in np.array(ratios).T]
    return table_row([name, *cells, f"{same} of {count}"])


def timing() -> None:
    """The processor's time for each step, on 700 tests in 120 series with 10 inputs and every kind of term."""

    def everything(inputs: dict) -> tuple:
        parts = [truth(inputs) for truth, _ in TRUTHS.values()]
        return sum(bias for bias, _ in parts), parts[1][1] * parts[2][1] / 0.15

    tests = simulate(everything, 120, 700, seed=0, others=7)
    outliers = np.exp(0.1 * np.random.default_rng(0).standard_t(2.5, 700))
    limit = np.quantile(tests.observed, 0.7)
    cases = {
        "auto": (tests, AUTO),
        "auto, with heavy tails": (replace(tests, observed=tests.observed * outliers), AUTO),
        "30 % censored": (
            replace(tests, observed=np.minimum(tests.observed, limit), censored=tests.observed > limit),
            ErrorModel(),
        ),
    }
    print("| Case | Fit | Checks | Ranking | θ in 1,000 situations |\n" + "|---" * 5 + "|")
    for name, (table, model) in cases.items():
        times = [time.process_time()]
        posterior = calibrate(table, model)
        times.append(time.process_time())
        check(posterior)
        times.append(time.process_time())
        rank({name: posterior}, table.groups)
        times.append(time.process_time())
        posterior.log_theta(np.linspace(-6, 6, 65), simulate(everything, 120, 1000, seed=1, others=7).inputs)
        times.append(time.process_time())
        print(table_row([name, *(f"{each:.1f} s" for each in np.diff(times))]), flush=True)


def table_row(cells: list) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in DATABASES:
        parser.add_argument(f"--{name}", type=Path, help=f"your copy of the {name} database")
    parser.add_argument("--simulated", type=int, metavar="N", help="simulate N tables of each truth instead")
    parser.add_argument("--timing", action="store_true", help="time a large table instead")
    options = parser.parse_args()
    if options.timing:
        timing()
    elif options.simulated:
        print("| Truth | Plain | Stated | `auto` | Same terms as stated |\n" + "|---" * 5 + "|")
        for name in TRUTHS:
            print(simulated_row(name, options.simulated), flush=True)
    else:
        print("| Database | Tests | Series | Terms | Weibull | Under 5 %: plain | `auto` | Change in loss, % |")
        print("|---" * 8 + "|")
        tables, counts = {"bend": tests_of(*BEND)}, np.zeros(3)
        for name, (data, formula) in DATABASES.items():
            if path := getattr(options, name):
                tables[name] = tests_of({**data, "file": str(path.resolve())}, formula)
        for name, tests in tables.items():
            row, own = real_row(name, tests)
            counts += own
            print(row, flush=True)
        print(table_row(["All", int(counts[0]), "", "", "", *(f"{100 * n / counts[0]:.1f}" for n in counts[1:]), ""]))


if __name__ == "__main__":
    main()
