"""How right `auto` is, and how honest its 90 % interval, over many seeds on problems with known answers.

python benchmarks/reliability_accuracy.py [--seeds 200] [--as formula|arrays|numbers] [--batch] [NAME...]
"""

import argparse
import time
from collections import Counter

import numpy as np
from reliability_problems import AWKWARD, CASES, CHALLENGE, GIVEN
from scipy.special import ndtri

from frpcal.core import FrpcalError
from frpcal.reliability import analyse, analyse_batch

SETS = {"given": GIVEN, "challenge": CHALLENGE, "awkward": AWKWARD}


def one_run(problem, truth, seed, options):
    """pf over the truth, whether the interval covers the truth, the evaluations, and the method used."""
    if options.batch:
        result = analyse_batch(problem, method=options.method, seed=seed)
        covered = abs(result.beta[0] + ndtri(truth)) <= ndtri(0.95) * result.beta_error[0]
        return result.pf[0] / truth, covered, result.evaluations, result.method
    result = analyse(problem, method=options.method, seed=seed)
    return result.pf / truth, result.pf_interval[0] <= truth <= result.pf_interval[1], result.evaluations, result.method


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"problems, or the sets {', '.join(SETS)}")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--as", dest="given_as", default="formula", choices=["formula", "arrays", "numbers"])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--batch", action="store_true", help="through analyse_batch")
    options = parser.parse_args()
    print("| Problem | pf | Mean error | Worst error | Covered | Evaluations | CPU s | Method |\n" + "|---" * 8 + "|")
    everything = []
    for name in [name for each in options.names for name in SETS.get(each, [each])] or CASES:
        problem, truth, start = CASES[name].problem(options.given_as), CASES[name].pf, time.process_time()
        try:
            runs = [one_run(problem, truth, seed, options) for seed in range(options.seeds)]
        except FrpcalError as error:
            print(f"| {name} | {truth:.3e} | refused: {error.cause} |", flush=True)
            continue
        ratios, covered, evaluations, methods = zip(*runs, strict=True)
        errors, seconds = np.array(ratios) - 1, (time.process_time() - start) / options.seeds
        everything += zip(np.abs(errors), covered, strict=True)
        print(
            f"| {name} | {truth:.3e} | {errors.mean():+.1%} | {np.abs(errors).max():.1%} | {np.mean(covered):.1%} "
            f"| {np.median(evaluations):,.0f} | {seconds:.2f} | {', '.join(Counter(methods))} |",
            flush=True,
        )
    errors, covered = np.array(everything).T
    print(f"\n{len(errors)} runs: {(errors > 0.08).sum()} off by more than 8 %; {covered.mean():.1%} covered.")


if __name__ == "__main__":
    main()
