"""How right the surrogate is within a budget, and how honest its 90 % interval, on problems with known answers.

python benchmarks/surrogate_accuracy.py [--seeds 10] [--budget 300] [--as formula|arrays] [NAME...]
"""

import argparse
import time

import numpy as np
from reliability_problems import AWKWARD, CASES, CHALLENGE, GIVEN

from frpcal.core import FrpcalError
from frpcal.reliability import analyse

#: Of every second one of the other problems, only `steep` played a part in designing the method.
OTHERS = list(CHALLENGE | AWKWARD)
SETS = {"given": list(GIVEN), "seen": OTHERS[::2], "held-out": OTHERS[1::2]}
CLOSE = 0.1


def one_run(case, seed, options):
    """The error of pf, whether the interval covers the truth, whether there is a warning, and the evaluations."""
    result = analyse(case.problem(options.given_as), method="surrogate", max_evaluations=options.budget, seed=seed)
    truth, (low, high) = case.pf, result.pf_interval
    warned = any(caveat.risk for caveat in result.caveats)
    return result.pf / truth - 1, low <= truth <= high, warned, result.evaluations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["given"], help=f"problems, or the sets {', '.join(SETS)}")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--budget", type=int, default=300)
    parser.add_argument("--as", dest="given_as", default="arrays", choices=["formula", "arrays"])
    options = parser.parse_args()
    print("| Problem | Median error | Worst error | Covered | Warned | Refused | Evaluations | CPU s |")
    print("|---" * 8 + "|")
    everything, close, refused = [], 0, 0
    for name in (names := [name for each in options.names for name in SETS.get(each, [each])]):
        runs, causes, start = [], [], time.process_time()
        for seed in range(options.seeds):
            try:
                runs.append(one_run(CASES[name], seed, options))
            except FrpcalError as error:
                causes.append(error.cause)
        refused += len(causes)
        if not runs:
            print(f"| {name} | refused: {causes[0]} |", flush=True)
            continue
        everything += runs
        errors, covered, warned, evaluations = np.abs(runs).T
        close += np.median([*errors, *[np.inf] * len(causes)]) <= CLOSE
        print(
            f"| {name} | {np.median(errors):.1%} | {errors.max():.1%} | {covered.sum():.0f} | {warned.sum():.0f} | "
            f"{len(causes)} | {np.median(evaluations):.0f} | {(time.process_time() - start) / options.seeds:.1f} |",
            flush=True,
        )
    errors, covered, warned, evaluations = np.abs(everything).T
    print(
        f"\n{close} of {len(names)} problems within {CLOSE:.0%} in the median. {refused} runs refused. Of the other "
        f"{len(errors)}, {covered.mean():.1%} covered, {warned.sum():.0f} warned, and "
        f"{((errors > CLOSE) & (warned == 0)).sum()} were off by more than {CLOSE:.0%} without a warning. They took "
        f"{np.median(evaluations):.0f} evaluations in the median."
    )


if __name__ == "__main__":
    main()
