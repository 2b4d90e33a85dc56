"""The model error as one PyMC model that serves every data set, likelihood and refit, and so is compiled once.

Data and priors are arguments of the compiled density. It also gives its gradient with respect to ln θ, through which
the sampler reaches a refit's coefficients without compiling their formula.
"""

import importlib
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from .noise import DF_RATE, DF_SHAPE, GUMBEL_STD

#: The first values of a position. Standardised series effects follow, and then one latent value for each test.
SCALARS = ("mu", "slope", "log_sigma", "log_tau", "log_excess_df")
#: The values of `settings`: priors, and switches that are 0 or 1.
SETTINGS = ("mu_mean", "mu_std", "slope_std", "sigma_scale", "tau_scale", "student_t", "weibull", "all_censored")
_IMPORT_ATTEMPTS = 5


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the libraries' warnings and logs. What matters in them comes back as diagnostics."""
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(disabled)


def import_arviz() -> Any:
    """ArviZ 0.23 renames a file in its cache on import, which fails if another process does so at the same moment."""
    for attempt in range(1, _IMPORT_ATTEMPTS):
        try:
            return importlib.import_module("arviz")
        except OSError:
            time.sleep(0.1 * attempt)
    return importlib.import_module("arviz")


@cache
def compiled() -> Callable[..., Any]:
    """A function of (position, ln θ, x, censored, series, failed in each series, settings).

    It returns ln of the density, its gradients for position and for ln θ, μ, and the series effects.
    """
    import_arviz()
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph.replace import graph_replace

    with pytensor.config.change_flags(cxx=""):  # Numba does the work, so no C compiler is needed or looked for
        position, y, x, censored, failed, settings = (pt.dvector() for _ in range(6))
        series = pt.lvector()
        model, mu, effects = _model(y, x, censored, series, failed, {k: settings[i] for i, k in enumerate(SETTINGS)})
        split = len(SCALARS) + failed.shape[0]
        parts = [*(position[i] for i in range(len(SCALARS))), position[len(SCALARS) : split], position[split:]]
        outputs = [model.logp(), *model.replace_rvs_by_values([mu, effects])]
        log_density, mu, effects = graph_replace(outputs, dict(zip(model.value_vars, parts, strict=True)))
        from pymc.pytensorf import compile as compile_function
        from pymc.pytensorf import rewrite_pregrad

        gradients = pytensor.grad(rewrite_pregrad(log_density), [position, y])
        with model:
            function = compile_function(
                [position, y, x, censored, series, failed, settings],
                [log_density, *gradients, mu, effects],
                mode="NUMBA",
            )
    jitted: Callable[..., Any] = function.vm.jit_fn
    return jitted


def _model(y: Any, x: Any, censored: Any, series: Any, failed: Any, settings: dict[str, Any]) -> tuple[Any, Any, Any]:
    """The model, μ and the series effects.

    μ and the effects are sampled as deviations from what they would be under normal scatter. That is a change of
    variables only, but it leaves no funnel however few or large the series are.
    """
    import pymc as pm
    import pytensor.tensor as pt

    student_t, weibull, mu_mean, mu_std = (settings[k] for k in ("student_t", "weibull", "mu_mean", "mu_std"))
    with pm.Model(check_bounds=False) as model:
        z_mu = pm.Flat("z_mu")
        slope = pm.Normal("slope", 0, settings["slope_std"])
        sigma = pm.HalfNormal("sigma", settings["sigma_scale"])
        tau = pm.HalfNormal("tau", settings["tau_scale"])
        excess = pm.Gamma("excess_df", DF_SHAPE, DF_RATE)
        z_effects = pm.Flat("z_effects", shape=failed.shape)
        latent = pm.Flat("latent", shape=y.shape)

        df, level = 2 + excess, y - slope * x
        t_scale = pt.sqrt(excess / df)
        variance = sigma**2 * (1 + student_t * (t_scale**2 * (df + 3) / (df + 1) - 1))  # 1 / Fisher information
        share = 1 / (variance + failed * tau**2)
        totals = pt.inc_subtensor(pt.zeros_like(failed)[series], (level - mu_mean) * (1 - censored))
        precision = (failed * share).sum() + mu_std**-2
        shift = (totals * share).sum() / precision + z_mu / pt.sqrt(precision)
        standard_effects = tau * share * (totals - failed * shift) + pt.sqrt(variance * share) * z_effects
        level = level - tau * standard_effects[series]
        # If every test is censored, μ has a wall of width σ at the highest of them, and the prior's width above it.
        above_wall = level.max() + sigma * z_mu + mu_std * pt.softplus(z_mu - 2)
        mu = pt.switch(settings["all_censored"], above_wall, mu_mean + shift)
        stretch = pt.switch(settings["all_censored"], sigma + mu_std * pt.sigmoid(z_mu - 2), precision**-0.5)
        pm.Potential("mu", pm.logp(pm.Normal.dist(mu_mean, mu_std), mu) + pt.log(stretch))
        pm.Potential("effects", pm.logp(pm.Normal.dist(), standard_effects) + pt.log(variance * share) / 2)

        # A censored test's true value is a latent one above the observed, so no likelihood needs its CDF.
        bound = (level - mu) / sigma
        e = bound + censored * pt.softplus(latent - bound)
        jacobian = -censored * pt.softplus(bound - latent) - (1 - censored) * pt.log(sigma)
        gumbel = pm.Gumbel.dist(-np.euler_gamma / GUMBEL_STD, 1 / GUMBEL_STD)
        scatter = (
            (1 - student_t - weibull) * pm.logp(pm.Normal.dist(), e)
            + student_t * pm.logp(pm.StudentT.dist(nu=df, sigma=t_scale), e)
            + weibull * pm.logp(gumbel, -weibull * e)  # 0 inside, or an unused term could overflow
        )
        pm.Potential("tests", scatter + jacobian)
    return model, mu, tau * standard_effects
