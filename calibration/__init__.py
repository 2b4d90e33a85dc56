"""From tests to factors. Model error can be used by itself; factors and critical values are reached through studies."""

from .model_error import ErrorModel, Posterior, Priors, Tests, annex_d7, calibrate

__all__ = ["ErrorModel", "Posterior", "Priors", "Tests", "annex_d7", "calibrate"]
