"""The true β that the factor of structure = "auto" achieves, for errors of many shapes, and how steady that factor is.

The check is that of asce7, and the resistance is θ times a lognormal with a mean of 1.1 and a CoV of 0.08. Each φ and
each β is found here by quadrature, from the fractiles of θ.

    python benchmarks/tails.py [--tables 30] [--layouts 15x6 50x8]
    python benchmarks/tails.py --steadiness
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy import optimize, stats

from frpcal.calibration import ErrorModel, Tests, calibrate

TARGET, SHARES = 3.5, np.array([0.25, 0.5, 0.75])
MODELS = {"all tests": ErrorModel(), "`auto`": ErrorModel(structure="auto")}
#: ln of the resistance is integrated over this grid, and ln θ over these standard normal levels.
GRID, LEVELS = np.linspace(-6, 3, 1801), np.linspace(-7, 7, 561)
TRUE_SAMPLES = 4_000_000
#: This is added to every truth.
BIAS = 0.1


def gumbel(rng, shape):
    return (rng.gumbel(size=shape) - np.euler_gamma) * np.sqrt(6) / np.pi


def series(rng, shape, tau):
    return tau * rng.standard_normal((shape[0], 1))


#: Each gives ln θ in the shape (series, tests).
TRUTHS = {
    "normal, σ 0.12, τ 0.10": lambda r, s: 0.12 * r.standard_normal(s) + series(r, s, 0.1),
    "normal, σ 0.17, τ 0.22": lambda r, s: 0.17 * r.standard_normal(s) + series(r, s, 0.22),
    "Gumbel of maxima, σ 0.20, τ 0.10": lambda r, s: 0.2 * gumbel(r, s) + series(r, s, 0.1),
    "15 % of the tests raised": lambda r, s: (
        0.1 * r.standard_normal(s) + series(r, s, 0.1) + (r.random(s) < 0.15) * r.exponential(0.35, s)
    ),
    "a quarter of the series raised": lambda r, s: (
        0.12 * r.standard_normal(s) + series(r, s, 0.1) + (r.random((s[0], 1)) < 0.25) * r.uniform(0.4, 1.1, (s[0], 1))
    ),
    "θ normal, CoV 0.14, τ 0.08": lambda r, s: np.log(np.maximum(r.normal(1, 0.14, s), 0.01)) + series(r, s, 0.08),
    "θ Weibull, σ 0.12, τ 0.10": lambda r, s: -0.12 * gumbel(r, s) + series(r, s, 0.1),
    "θ Weibull, σ 0.18, τ 0.06": lambda r, s: -0.18 * gumbel(r, s) + series(r, s, 0.06),
}


def failure_given_theta():
    """For each share, the probability of failure at each ln(θ / φ) of the grid."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    weights, log_std, scale = weights / weights.sum(), np.sqrt(np.log1p(0.08**2)), 0.25 * np.sqrt(6) / np.pi
    resistance = np.exp(GRID[:, None, None] + np.log(1.1) - log_std**2 / 2 + log_std * nodes[:, None])
    rows = []
    for share in SHARES:
        size = max(1.4 * (1 - share), 1.2 * (1 - share) + 1.6 * share)
        live = (size * resistance - (1 - share) * (1.05 + 0.105 * nodes)) / share
        rows.append(stats.gumbel_r.sf(live, 1 - np.euler_gamma * scale, scale) @ weights @ weights)
    return rows


FAILURE = failure_given_theta()


def pf(log_theta, weights, phi):
    return np.array([np.interp(log_theta - np.log(phi), GRID, each) @ weights for each in FAILURE])


def factor(log_theta, weights):
    def cost(log_phi):
        return ((stats.norm.isf(pf(log_theta, weights, np.exp(log_phi)).clip(1e-300, 0.99)) - TARGET) ** 2).sum()

    return np.exp(optimize.minimize_scalar(cost, bounds=(-4, 1), method="bounded").x)


def fitted_factor(tests, model):
    weights = stats.norm.pdf(LEVELS)
    return factor(calibrate(tests, model).log_theta(LEVELS)[0], weights / weights.sum())


def table_of(truth, layout, seed):
    log_theta = BIAS + truth(np.random.default_rng([seed, *layout]), layout)
    return Tests(np.exp(log_theta).ravel(), np.ones(log_theta.size), np.repeat(np.arange(layout[0]), layout[1]))


def accuracy(layouts, tables, models):
    """φ is the median over the true φ, and β is that of the mean true probability of failure over the tables."""
    headers = [f"{count} × {size}, {name}: φ | β" for count, size in layouts for name in models]
    print(f"| Truth of ln θ | True φ | {' | '.join(headers)} |\n{'|---' * (2 + 2 * len(headers))}|")
    for name, truth in TRUTHS.items():
        counts, edges = np.histogram(BIAS + truth(np.random.default_rng(0), (TRUE_SAMPLES, 1)), 4000)
        true = (edges[1:] + edges[:-1]) / 2, counts / TRUE_SAMPLES
        cells = [name, f"{factor(*true):.2f}"]
        for layout in layouts:
            for model in models.values():
                phis = [fitted_factor(table_of(truth, layout, seed), model) for seed in range(tables)]
                beta = stats.norm.isf(np.mean([pf(*true, phi) for phi in phis], axis=0)).mean()
                cells += [f"{np.median(phis) / factor(*true):.2f}", f"{beta:.2f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


def steadiness(tables):
    """Every third test, from the weakest to the strongest, is tripled and then left out."""
    truth, falls, moves = next(iter(TRUTHS.values())), [], []
    for seed in range(tables):
        tests = table_of(truth, (15, 6), seed)
        phi = fitted_factor(tests, MODELS["`auto`"])
        for row in np.argsort(tests.observed)[::3]:
            is_it = np.arange(len(tests)) == row
            tripled = replace(tests, observed=np.where(is_it, 3, 1) * tests.observed)
            falls.append(1 - fitted_factor(tripled, MODELS["`auto`"]) / phi)
            moves.append(abs(fitted_factor(tests.subset(~is_it), MODELS["`auto`"]) / phi - 1))
    print(f"Tripling one test lowers φ by at most {100 * max(falls):.1f} %, over {len(falls)} trials.")
    print(f"Leaving one out moves it by under 5 % in {100 * np.mean(np.array(moves) < 0.05):.1f} % of them.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", type=int, default=30, help="the number of tables of each truth")
    parser.add_argument("--layouts", nargs="+", default=["15x6", "50x8"], help="series x tests in each")
    parser.add_argument("--shares", nargs="+", type=float, help="compare auto with these values of lower_tail instead")
    parser.add_argument("--steadiness", action="store_true", help="change one test at a time instead")
    options = parser.parse_args()
    if options.steadiness:
        return steadiness(options.tables)
    shares = {f"{each:g}": ErrorModel(structure="auto", lower_tail=each) for each in options.shares or ()}
    return accuracy([tuple(map(int, each.split("x"))) for each in options.layouts], options.tables, shares or MODELS)


if __name__ == "__main__":
    main()
