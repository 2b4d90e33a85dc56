"""The model error as a PyMC model, built once for each form.

The data and the priors are arguments of its density, not constants in it. That also gives the gradient with respect to
ln θ, through which the sampler reaches a refit's coefficients, so that one model serves every formula.

The model is

    ln θ_ij = μ + slopes · x_ij + l_k + a_j + σ_ij e_ij,        μ ~ N(m, s²),

for test i of series j in laboratory k, where e has the standardised distribution of the likelihood, and the effects l
and a are normal. All of it is dimensionless.

The sampler does not move μ and the effects themselves. How tightly the tests hold them depends on σ and τ, so their
posterior is a funnel, in which no one step size works. `_Location` integrates them out where the tests are normal, and
otherwise changes to variables that have no funnel. `_with_latent_values` deals with censored tests.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .. import fitted_constants, own_scatter
from ..likelihoods import DF_RATE, DF_SHAPE, Likelihood, Tensor
from ..regression import Regression
from . import backends
from .numpy_graph import Function


@dataclass(frozen=True)
class ModelForm:
    """All that the graph depends on. Regressions of the same form share one model."""

    likelihood: Likelihood
    slopes: bool
    scatter_slopes: bool
    laboratories: bool
    series_scatter: bool
    measurement: bool
    fitted_constants: bool
    some_censored: bool
    only_lower_bounds: bool

    @classmethod
    def of(cls, regression: Regression) -> "ModelForm":
        return cls(
            likelihood=regression.likelihood,
            slopes=regression.x.shape[1] > 1,
            scatter_slopes=regression.z.size > 0,
            laboratories=regression.laboratory is not None,
            series_scatter=regression.series_scatter,
            measurement=regression.measurement > 0,
            fitted_constants=regression.fitted_constants > 0,
            some_censored=bool(regression.censored.any()),
            only_lower_bounds=bool((regression.censored & ~regression.at_most).all()),
        )

    @property
    def is_normal(self) -> bool:
        return self.likelihood.is_normal and not self.some_censored


class ModelData(NamedTuple):
    """The arguments that stay the same throughout a fit: symbols while the model is built, and NumPy values after."""

    x: Tensor  # the design matrix of the bias, without the column for μ
    z: Tensor  # the design matrix of ln σ
    failed: Tensor  # 1.0 for each test to failure, and 0.0 for the others
    side: Tensor  # 1.0 for each lower bound, −1.0 for each upper bound, and 0.0 for the others
    series: Tensor  # the position of each test's series
    laboratory: Tensor  # the position of each series' laboratory
    series_sizes: Tensor  # the number of tests in each series
    laboratory_sizes: Tensor  # the number of series in each laboratory
    slopes_std: Tensor
    mu_mean: Tensor
    mu_std: Tensor
    scatter_std: Tensor
    sigma_scale: Tensor
    tau_scale: Tensor
    measurement: Tensor
    constants_of_series: Tensor
    constants_of_tests: Tensor

    @classmethod
    def of(cls, regression: Regression) -> "ModelData":
        priors, charged = regression.priors, fitted_constants.charges(regression)
        return cls(
            x=np.ascontiguousarray(regression.x[:, 1:]),
            z=regression.z,
            failed=(~regression.censored).astype(float),
            side=regression.censored - 2.0 * regression.at_most,
            series=regression.series.astype(np.int64),
            laboratory=regression.laboratory_of_series.astype(np.int64),
            series_sizes=regression.sizes.astype(float),
            laboratory_sizes=np.bincount(regression.laboratory_of_series).astype(float),
            slopes_std=regression.linear_prior[1][1:],
            mu_mean=np.float64(priors.mu_mean),
            mu_std=np.float64(priors.mu_std),
            scatter_std=np.float64(priors.scatter_std),
            sigma_scale=np.float64(priors.sigma_scale),
            tau_scale=np.float64(priors.tau_scale),
            measurement=np.float64(regression.measurement),
            constants_of_series=np.float64(charged.series),
            constants_of_tests=np.float64(charged.tests),
        )


class CompiledModel(NamedTuple):
    """Given the `ModelData`, two functions of the sampler's `variables`, in order, and then of ln θ of the tests.

    `density` returns ln of the density, and its gradients with respect to each variable and to ln θ. `locations`
    returns μ and the effect of each series. The density does not depend on the variables in `integrated`: they are
    standard normal, and need no sampler.
    """

    variables: tuple[str, ...]
    integrated: tuple[str, ...]
    density: Callable[..., Function]
    locations: Callable[..., Function]


@cache
def compiled(form: ModelForm) -> CompiledModel:
    """Build the model of this form."""
    backends.import_arviz()
    import pytensor
    import pytensor.tensor as pt

    with pytensor.config.change_flags(cxx=""):  # Otherwise PyTensor compiles C just to fold constants.
        y = pt.dvector("y")
        types = dict.fromkeys(("failed", "side", "series_sizes", "laboratory_sizes", "slopes_std"), pt.dvector)
        types |= {"x": pt.dmatrix, "z": pt.dmatrix, "series": pt.lvector, "laboratory": pt.lvector}
        symbols = ModelData(*(types.get(name, pt.dscalar)(name) for name in ModelData._fields))
        model, locations = _model(form, y, symbols)
        names = tuple(each.name for each in model.free_RVs)
        integrated = tuple(name for name in names if form.is_normal and name in _Location.VARIABLES)
        sampled = [value for name, value in zip(names, model.value_vars, strict=True) if name not in integrated]
        log_density = backends.simplified(model.logp())
        gradients = pytensor.grad(log_density, [*sampled, y], disconnected_inputs="ignore")
        inputs = [*model.value_vars, y]
        return CompiledModel(
            names,
            integrated,
            backends.as_function(inputs, symbols, [log_density, *gradients]),
            backends.as_function(inputs, symbols, model.replace_rvs_by_values(locations)),
        )


def _model(form: ModelForm, y: Tensor, data: ModelData) -> tuple[Any, list[Tensor]]:
    """Return the PyMC model for tests whose ln θ is `y`, and the expressions for μ and the series effects."""
    import pymc as pm
    import pytensor.tensor as pt

    # The positive variables are sampled through softplus, because on the usual log scale their priors end in a cliff,
    # where steps diverge if the tests say little. A flat variable gets its density from a potential.
    softplus = pm.distributions.transforms.log_exp_m1
    with pm.Model() as model:
        sigma = data.sigma_scale * pm.HalfNormal("sigma", default_transform=softplus)
        tau = data.tau_scale * pm.HalfNormal("tau", default_transform=softplus)
        excess = pt.as_tensor(1.0)  # This is df − 2.
        if form.likelihood.has_df:
            excess = pm.Gamma("df", DF_SHAPE, 1, default_transform=softplus) / DF_RATE

        residual = y - data.mu_mean
        if form.slopes:
            residual -= pt.dot(data.x, pm.Normal("slopes", 0, data.slopes_std))
        scale = sigma
        if form.scatter_slopes:
            scale *= pt.exp(pt.dot(data.z, pm.Normal("scatter_slopes", 0, data.scatter_std, shape=data.z.shape[1:])))
        if form.measurement:
            scale, sigma = (pt.sqrt(each**2 + data.measurement**2) for each in (scale, sigma))
        if form.series_scatter:
            spread = data.scatter_std * pm.HalfNormal("spread", default_transform=softplus)
            scale *= _series_scatter(data, residual / scale, spread)[data.series]
        if form.fitted_constants:
            of_series, of_tests = fitted_constants.precisions(data.series_sizes, sigma, tau)
            log_precisions = data.constants_of_series * pt.log(of_series) + data.constants_of_tests * pt.log(of_tests)
            pm.Potential("constants", -log_precisions / 2)

        levels = [_Level("z_series", data.series, data.series_sizes, tau)]
        if form.laboratories:
            share = pm.Beta("share", 1, 1)
            levels = [
                _Level("z_series", data.series, data.series_sizes, tau * pt.sqrt(1 - share)),
                _Level("z_laboratories", data.laboratory, data.laboratory_sizes, tau * pt.sqrt(share)),
            ]
        weight = data.failed / scale**2
        if (ratio := form.likelihood.effective_variance(2 + excess, excess)) is not None:
            weight /= ratio
        location = _Location(levels, residual, weight, data.mu_std)

        # The density of an observed ln θ is that of e divided by σ. A latent value is already in units of σ.
        log_scale = (data.failed * pt.log(scale)).sum()
        if form.is_normal:
            pm.Potential("tests", location.log_marginal - log_scale)
            return model, [data.mu_mean + location.mu, location.effects]

        within_series = residual - location.effects[data.series]
        mu, mu_jacobian = location.mu, location.mu_width
        if form.only_lower_bounds:
            mu, mu_jacobian = _mu_above_every_test(within_series.max(), sigma, data.mu_std, model["z_mu"])
        # After a change of variables, the density is the prior's times the Jacobian.
        pm.Potential("mu", pm.logp(pm.Normal.dist(0, data.mu_std), mu) + pt.log(mu_jacobian))
        pm.Potential("effects", location.log_prior_of_effects)
        e = (within_series - mu) / scale
        if form.some_censored:
            e, latent_log_jacobian = _with_latent_values(e, data, pm.Flat("latent", shape=y.shape))
            pm.Potential("beyond", latent_log_jacobian)
        pm.Potential("tests", form.likelihood.pymc_log_density(e, 2 + excess, excess).sum() - log_scale)
    return model, [data.mu_mean + mu, location.effects]


class _Level(NamedTuple):
    """Groups that each have a normal effect with the standard deviation `std`, which the variable `name` carries.

    `group` gives the group of each member, which is a test of a series or a series of a laboratory.
    """

    name: str
    group: Tensor
    sizes: Tensor
    std: Tensor


class _Location:
    """μ − m and the effects, as they would be distributed if each test were normal with the precision `weight`.

    They follow from the conjugate normal update, in which precisions add and means are weighted by their precisions.

    1. Let a group's members have the total precision W, and let T be the sum of their residuals times their precisions.
       For an effect of variance t², write c = 1 / (1 + W t²). With the effect integrated out, the group is one member
       of the level above, with the precision c W and the weighted residual c T.
    2. At the top, the prior adds the precision 1 / s². So μ − m has the standard deviation w = 1 / √(W + 1 / s²), and
       is written as w² T + w z.
    3. Going down, let h be the sum of μ − m and the effects above a group. Its effect is t b, where b is standard
       normal beforehand, and is written as its conditional mean plus z conditional standard deviations:

           b = t c (T − W h) + √c z.

    4. Each of these depends only on its own z and on those above it. So the Jacobian matrix is triangular, and its
       determinant is w · Π √c.

    If the tests are normal, the z are independent standard normals, and `log_marginal` is what is left when they are
    integrated out. If not, they are only roughly so. The posterior is still exact, since this only changes variables.
    """

    VARIABLES = ("z_mu", "z_series", "z_laboratories")

    def __init__(self, levels: Sequence[_Level], residual: Tensor, weight: Tensor, mu_std: Tensor) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        precision, pull = weight, weight * residual
        squares, log_jacobian, sums = (pull * residual).sum(), 0, []
        for level in levels:
            precision, pull = (_totals(each, level.group, level.sizes) for each in (precision, pull))
            kept = 1 / (1 + precision * level.std**2)
            sums.append((precision, pull, kept))
            squares -= level.std**2 * (kept * pull**2).sum()
            log_jacobian += pt.log(kept).sum() / 2
            precision, pull = kept * precision, kept * pull
        self.mu_width = 1 / pt.sqrt(precision.sum() + mu_std**-2)
        standard_pull = self.mu_width * pull.sum()
        self.log_marginal = log_jacobian + pt.log(self.mu_width) - (squares - standard_pull**2) / 2
        self.mu = self.mu_width * (standard_pull + pm.Flat("z_mu"))

        self.log_prior_of_effects = log_jacobian
        self.effects: Tensor = 0
        for level, (precision, pull, kept) in zip(levels[::-1], sums[::-1], strict=True):
            z = pm.Flat(level.name, shape=level.sizes.shape)
            b = level.std * kept * (pull - precision * (self.mu + self.effects)) + pt.sqrt(kept) * z
            self.log_prior_of_effects += pm.logp(pm.Normal.dist(), b).sum()
            self.effects += level.std * b
            if level is not levels[0]:
                self.effects = self.effects[level.group]


def _totals(values: Tensor, group: Tensor, sizes: Tensor) -> Tensor:
    import pytensor.tensor as pt

    return pt.inc_subtensor(pt.zeros_like(sizes)[group], values)


def _series_scatter(data: ModelData, e: Tensor, spread: Tensor) -> Tensor:
    """Return each series' scatter as a multiple of σ, for tests whose residuals in units of σ are `e`.

    It follows from the standard normal z of `own_scatter`, which the sampler moves about a first estimate from the
    deviations within the series, and in units of that estimate's error.
    """
    import pymc as pm
    import pytensor.tensor as pt

    def totals(values: Tensor) -> Tensor:
        return _totals(data.failed * values, data.series, data.series_sizes)

    failed = pt.maximum(totals(1.0), 1)
    freedom, squares = failed - 1, totals(e**2) - totals(e) ** 2 / failed
    log_ratio = pt.log(own_scatter.FLOOR + squares / pt.maximum(freedom, 1))
    curvature = 1 + 2 * freedom * spread**2
    z = freedom * spread * (log_ratio + 2 * spread**2) / curvature
    z += pm.Flat("z_scatter", shape=data.series_sizes.shape) / pt.sqrt(curvature)
    pm.Potential("series_scatter", pm.logp(pm.Normal.dist(), z) - pt.log(curvature) / 2)
    return pt.sqrt(own_scatter.FLOOR + (1 - own_scatter.FLOOR) * pt.exp(2 * spread * (z - spread)))


def _mu_above_every_test(highest: Tensor, sigma: Tensor, mu_std: Tensor, z_mu: Tensor) -> tuple[Tensor, Tensor]:
    """Return μ and ∂μ/∂z_μ where every test is a lower bound.

    The posterior of μ then has a wall of width σ at the `highest` test, and the prior's width s above it. With
    softplus(z) = ln(1 + exp(z)), whose derivative is the sigmoid,

        μ = highest + s · softplus(z_μ) − σ · softplus(ln(σ / s) − z_μ)

    rises by s for each unit of z_μ far above the wall, and by σ far below it. Every W is 0, so the series effects do
    not depend on z_μ, and the Jacobian matrix is still triangular.
    """
    import pytensor.tensor as pt

    below = pt.log(sigma / mu_std) - z_mu
    mu = highest + mu_std * pt.softplus(z_mu) - sigma * pt.softplus(below)
    jacobian = mu_std * pt.sigmoid(z_mu) + sigma * pt.sigmoid(below)
    return mu, jacobian


def _with_latent_values(e: Tensor, data: ModelData, latent: Tensor) -> tuple[Tensor, Tensor]:
    """Return `e` with each censored test at its unknown true value, and ln of the Jacobian for each test.

    For a lower bound the true value is e + softplus(latent − e), which covers everything above the observed one.
    Integrating the density over it gives the probability of exceeding e, so the sampler needs no distribution function.
    Its derivative is sigmoid(latent − e), whose logarithm is −softplus(e − latent). An upper bound is the mirror image.
    """
    import pytensor.tensor as pt

    beyond = data.side * (latent - e)
    return e + data.side * pt.softplus(beyond), (data.failed - 1) * pt.softplus(-beyond)
