"""Speed, memory and scaling of the engine, on a resistance with model error against dead and live load.

python benchmarks/reliability_speed.py
"""

import resource
import sys
import time

import numpy as np

from frpcal.reliability import Problem, analyse, analyse_batch, distribution, form, sobol

G = "z * theta * f - (1 - share) * D - share * L"
#: Kind, mean and CoV.
VARIABLES = {
    "theta": ("lognormal", 1.1, 0.2),
    "f": ("lognormal", 1.18, 0.05),
    "D": ("normal", 1.05, 0.10),
    "L": ("gumbel", 1.0, 0.25),
}


def shares(count):
    return np.linspace(0.1, 0.9, count) if count > 1 else np.array([0.5])


def size(share, phi=0.75):
    return np.maximum(1.4 * (1 - share), 1.2 * (1 - share) + 1.6 * share) / phi


def example(count, g=G, **more):
    variables = {k: distribution(kind, mean=mean, cov=cov) for k, (kind, mean, cov) in (VARIABLES | more).items()}
    return Problem(variables | {"share": shares(count), "z": size(shares(count))}, g)


def seven_variables(count):
    g = "z * theta * f - E * ((1 - share) * (0.8 * D + 0.2 * P) + share * Q * L)"
    return example(count, g, E=("lognormal", 1, 0.1), P=("normal", 1, 0.1), Q=("lognormal", 1, 0.1))


def monte_carlo(samples):
    """The target cannot be met, so every sample is drawn."""
    return analyse(example(1), method="monte_carlo", target_cov=1e-6, max_samples=samples)


def best_of(repeats, function):
    """The shortest wall time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def main():
    seconds, _ = best_of(1, lambda: monte_carlo(10**8))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"Monte Carlo, 10^8 samples: {seconds:.1f} s, peak memory of the process {megabytes:.0f} MB")
    for label, solve, counts in (("FORM", form, (1000, 10_000, 100_000)), ("auto", analyse_batch, (100, 1000))):
        times = [best_of(5, lambda solve=solve, count=count: solve(example(count)))[0] for count in counts]
        listed = ", ".join(f"{count:,} in {seconds:.3g} s" for count, seconds in zip(counts, times, strict=True))
        print(f"{label}, situations: {listed}; ratios {np.round(np.array(times[1:]) / times[:-1], 1)}")
    for label, repeats, function in (
        ("auto, 3 situations", 30, lambda: analyse_batch(example(3))),
        ("auto, 810 situations of 7 variables", 2, lambda: analyse_batch(seven_variables(810))),
        ("auto, one situation with the full search", 5, lambda: analyse(example(1))),
        ("Sobol indices of g", 5, lambda: sobol(example(1))),
        ("Sobol indices of failure", 5, lambda: sobol(example(1), failure=True)),
    ):
        print(f"{label}: {best_of(repeats, function)[0]:.3g} s")


if __name__ == "__main__":
    main()
