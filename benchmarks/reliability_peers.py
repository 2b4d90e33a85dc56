"""FORM and Monte Carlo against OpenTURNS and pystra, in one run on the problem of reliability_speed.py.

pip install -r benchmarks/requirements.txt && python benchmarks/reliability_peers.py

Each peer's settings are tried on a part of the work, and the fastest that gives the right answer is timed on all of it.
frpcal's times include building the problem.
"""

import itertools
import os
from functools import partial

import numpy as np
import openturns as ot
import pystra
from reliability_speed import VARIABLES, G, best_of, example, monte_carlo, shares, size

from frpcal.reliability import form

SITUATIONS = 1000
AGREEMENT = 0.001
NAMES = list(VARIABLES)


def openturns_variables():
    kinds = {
        "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
        "gumbel": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
        "normal": ot.Normal,
    }
    return ot.JointDistribution([kinds[kind](mean, mean * cov) for kind, mean, cov in VARIABLES.values()])


def openturns_event(symbolic, vector, share):
    g = ot.ParametricFunction(symbolic, [4, 5], [size(share), share])
    return ot.ThresholdEvent(ot.CompositeRandomVector(g, vector), ot.Less(), 0.0)


def openturns_form(all_shares, solver, tolerance, warm):
    """One symbolic function, with its exact gradient, and one distribution serve every situation."""
    variables, symbolic = openturns_variables(), ot.SymbolicFunction([*NAMES, "z", "share"], [G])
    vector, start, betas = ot.RandomVector(variables), variables.getMean(), []
    for share in all_shares:
        search = getattr(ot, solver)()
        for error in ("Absolute", "Relative", "Residual", "Constraint"):
            getattr(search, f"setMaximum{error}Error")(tolerance)
        search.setStartingPoint(start)
        algorithm = ot.FORM(search, openturns_event(symbolic, vector, share))
        algorithm.run()
        result = algorithm.getResult()
        betas.append(result.getHasoferReliabilityIndex())
        start = result.getPhysicalSpaceDesignPoint() if warm else start
    return np.array(betas)


def openturns_monte_carlo(samples, block, direct, threads):
    ot.TBB.SetThreadsNumber(threads)
    variables, symbolic = openturns_variables(), ot.SymbolicFunction([*NAMES, "z", "share"], [G])
    event = openturns_event(symbolic, ot.RandomVector(variables), 0.5)
    if direct:
        return np.mean([event.getSample(block).computeMean()[0] for _ in range(samples // block)])
    algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(samples // block)
    algorithm.setMaximumCoefficientOfVariation(0)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def pystra_form(all_shares, differentiation, step_size, tolerance):
    model, betas = pystra.StochasticModel(), []
    for name, (kind, mean, cov) in VARIABLES.items():
        model.add_variable(getattr(pystra, kind.capitalize())(name, mean, mean * cov))
    options = pystra.FORMOptions(
        differentiation=differentiation,
        step_size=step_size,
        limit_state_tolerance=tolerance / 10,
        gradient_tolerance=tolerance,
    )
    for share in all_shares:

        def g(theta, f, D, L, share=share, z=float(size(share))):  # noqa: B008
            value, one = z * theta * f - (1 - share) * D - share * L, np.ones_like(D)
            if differentiation == "ffd":
                return value
            return value, np.array([z * f, z * theta, (share - 1) * one, -share * one])

        betas.append(pystra.FORM(model, pystra.LimitState(g), options=options).run().beta)
    return np.array(betas)


def fastest(function, work, choices, is_right):
    """The quickest combination of `choices` whose answer is right."""
    timed = []
    for values in itertools.product(*choices.values()):
        settings = dict(zip(choices, values, strict=True))
        try:
            seconds, answer = best_of(3, partial(function, work, **settings))
        except (RuntimeError, TypeError, pystra.PystraError):  # some solvers do not converge at some tolerances
            continue
        if is_right(answer):
            timed.append((seconds, settings))
    return min(timed, key=lambda each: each[0])[1]


def compare_form():
    ours, beta = best_of(20, lambda: form(example(SITUATIONS)).beta)
    print(f"FORM on {SITUATIONS:,} situations\n  frpcal: {ours:.4f} s")
    tolerances, trial = [1e-1, 1e-2, 1e-3, 1e-5], slice(SITUATIONS // 2, SITUATIONS // 2 + 20)
    peers = (
        ("OpenTURNS", openturns_form, {"solver": ["AbdoRackwitz", "SQP", "Cobyla"], "warm": [False, True]}),
        ("pystra", pystra_form, {"differentiation": ["ffd", "ddm"], "step_size": [0, 1]}),
    )
    for name, function, choices in peers:
        settings = fastest(
            function,
            shares(SITUATIONS)[trial],
            choices | {"tolerance": tolerances},
            lambda answer: np.abs(answer - beta[trial]).max() < AGREEMENT / 2,
        )
        seconds, theirs = best_of(2, partial(function, shares(SITUATIONS), **settings))
        print(f"  {name}: {seconds:.2f} s, {seconds / ours:.0f} times as long; {settings}")
        print(f"    largest difference in β: {np.abs(theirs - beta).max():.1e}")


def compare_monte_carlo():
    seconds, result = best_of(5, lambda: monte_carlo(3 * 10**7))
    ours = 3 * 10**7 / seconds
    print(f"Monte Carlo\n  frpcal: {ours / 1e6:.1f} million samples a second, pf = {result.pf:.2e}")
    choices = {"block": [1000, 10_000, 100_000], "direct": [False, True], "threads": [1, os.cpu_count()]}
    settings = fastest(openturns_monte_carlo, 500_000, choices, lambda pf: abs(pf / result.pf - 1) < 0.5)
    seconds, pf = best_of(3, partial(openturns_monte_carlo, 5 * 10**6, **settings))
    theirs = 5 * 10**6 / seconds
    print(
        f"  OpenTURNS: {theirs / 1e6:.1f} million, pf = {pf:.2e}; frpcal is {ours / theirs:.1f} times that; {settings}"
    )


if __name__ == "__main__":
    ot.Log.Show(ot.Log.NONE)
    print(f"OpenTURNS {ot.__version__}, pystra {pystra.__version__}, {os.cpu_count()} cores")
    compare_form()
    compare_monte_carlo()
