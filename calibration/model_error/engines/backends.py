"""The calls into PyMC, PyTensor, nutpie and ArviZ that could break with a new version of one of them.

The quick routes use names that those libraries do not promise to keep. Each has a slower twin that uses only their
documented functions, and that takes over if such a name has gone or has changed its arguments.
"""

import ctypes
import importlib
import itertools
import logging
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Floats
from ..likelihoods import Tensor
from .numpy_graph import Function, translate

LogDensity = Callable[[Floats], tuple[float, Floats]]

_IMPORT_ATTEMPTS = 5
#: What the use of a name raises once it has gone, or once its arguments have changed.
_GONE = (ImportError, AttributeError, TypeError, KeyError)
#: These statistics of the sampler are kept for the saved posterior. Both samplers call them the same.
_STATISTICS = ("diverging", "energy", "step_size", "n_steps")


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


def _log_slow_route(route: str) -> None:
    """Log the exception that is being handled, even inside `quietly`."""
    disabled = logging.root.manager.disable
    logging.disable(logging.NOTSET)
    logging.getLogger(__name__).debug("A quick route of the sampler failed, so it uses %s", route, exc_info=True)
    logging.disable(disabled)


def import_arviz() -> Any:
    """Import ArviZ, with retries. Version 0.23 renames a file on import, which fails if two processes do so at once."""
    for attempt in range(1, _IMPORT_ATTEMPTS):
        try:
            return importlib.import_module("arviz")
        except OSError:
            time.sleep(0.1 * attempt)
    return importlib.import_module("arviz")


@contextmanager
def arviz_without_numba() -> Iterator[Any]:
    """Give ArviZ. Version 0 would otherwise compile a variance, which takes longer than all its diagnostics."""
    arviz = import_arviz()
    with ExitStack() as afterwards:
        if (switch := vars(arviz).get("Numba")) and switch.numba_flag:
            switch.disable_numba()
            afterwards.callback(switch.enable_numba)
        yield arviz


def simplified(log_density: Tensor) -> Tensor:
    """Return a log-density in the form that gives the quickest gradient, or as it is if that cannot be done.

    PyMC's checks of parameters are removed, since `Priors` and the transforms already keep those valid.
    """
    try:
        from pymc.logprob.utils import local_remove_check_parameter
        from pymc.pytensorf import rewrite_pregrad
        from pytensor.graph.rewriting.basic import in2out
        from pytensor.graph.rewriting.utils import rewrite_graph

        unchecked = rewrite_graph(log_density, include=(), custom_rewrite=in2out(local_remove_check_parameter))
        return rewrite_pregrad(unchecked)
    except _GONE:
        _log_slow_route("the density as PyMC wrote it")
        return log_density


def as_function(
    inputs: Sequence[Tensor], fixed: Sequence[Tensor], outputs: Sequence[Tensor]
) -> Callable[..., Function]:
    """Return a function that takes the `fixed` values, and gives the function from `inputs` to `outputs`.

    It needs no compiler by either route.
    """
    try:
        return translate(inputs, fixed, outputs)
    except _GONE:
        _log_slow_route("a function of PyTensor")
        import pytensor

        function = pytensor.function([*inputs, *fixed], outputs, mode="FAST_COMPILE", on_unused_input="ignore")

    def checked(fixed_values: Sequence[Any], *values: Any) -> Any:
        try:
            return function(*values, *fixed_values)
        except ValueError:  # PyMC has found a parameter out of range, where the quick route gives NaN.
            return [np.full((1,) * each.ndim, np.nan) for each in outputs]

    return lambda *fixed_values: partial(checked, fixed_values)


def _keep_thread_state() -> None:
    """Let the present thread, which nutpie started outside Python, keep its state in the interpreter between calls.

    Otherwise Python builds that state and tears it down about every call of the density, which takes a fifth of the
    sampler's time. The state lasts for as long as it is held, and this hold is never released. It is a few kilobytes.
    """
    ctypes.pythonapi.PyGILState_Ensure()


class Trace(NamedTuple):
    """The (chain, draw, size) `values` that NUTS visited, and its (chain, draw) `statistics` by name."""

    values: Floats
    statistics: dict[str, NDArray[Any]]


@dataclass(frozen=True)
class NutsRun:
    """One run of NUTS over `size` values. `density` makes the function for a chain, and `start` its first values."""

    size: int
    density: Callable[[], LogDensity]
    start: Callable[[int], Floats]
    chains: int
    tune: int
    draws: int
    target_accept: float
    seed: int

    def sample(self) -> Trace:
        try:
            trace = self._by_nutpie()
        except _GONE:
            _log_slow_route("the NUTS of PyMC")
            trace = self._by_pymc()
        values = np.asarray(trace.posterior["values"])
        if values.shape[:2] != (self.chains, self.draws):  # Both return what they have when the user interrupts them.
            raise KeyboardInterrupt
        return Trace(values, {name: np.asarray(trace.sample_stats[name]) for name in _STATISTICS})

    def _by_nutpie(self) -> Any:
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

        def density() -> LogDensity:
            _keep_thread_state()
            return self.density()

        model = from_pyfunc(
            ndim=self.size,
            make_logp_fn=density,
            make_expand_fn=lambda *_: lambda values: {"values": np.array(values)},
            expanded_dtypes=[np.dtype(float)],
            expanded_shapes=[(self.size,)],
            expanded_names=["values"],
            make_initial_point_fn=self.start,
        )
        return nutpie.sample(
            model,
            draws=self.draws,
            tune=self.tune,
            chains=self.chains,
            cores=1,  # the density holds the interpreter's lock, so threads would only wait for each other
            seed=self.seed,
            target_accept=self.target_accept,
            save_warmup=False,
            progress_bar=False,
        )

    def _by_pymc(self) -> Any:
        """Give the density to PyMC's own sampler as a black box, in the way that PyMC's manual describes."""
        import pymc as pm
        import pytensor
        import pytensor.tensor as pt
        from pytensor.graph import Apply, Op

        densities = [self.density() for _ in range(self.chains)]
        calls = itertools.cycle(densities)  # The chains share one graph, and so draw on their allowances in turn.

        class BlackBox(Op):  # type: ignore[misc]  # PyTensor has no types.
            def make_node(self, *inputs: Tensor) -> Tensor:
                return Apply(self, inputs, [pt.dscalar(), pt.dvector()])

            def perform(self, node: Any, inputs: Any, output_storage: Any) -> None:
                for storage, value in zip(output_storage, next(calls)(inputs[0]), strict=True):
                    storage[0] = np.asarray(value)

            def grad(self, inputs: Sequence[Tensor], output_grads: Sequence[Tensor]) -> list[Tensor]:
                return [output_grads[0] * self.make_node(*inputs).outputs[1]]

        with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), pm.Model():
            values = pm.Flat("values", shape=self.size)
            pm.Potential("density", BlackBox().make_node(values).outputs[0])
            return pm.sample(
                self.draws,
                tune=self.tune,
                chains=self.chains,
                cores=1,
                step=pm.NUTS(target_accept=self.target_accept),
                initvals=[{"values": self.start(self.seed + chain)} for chain in range(self.chains)],
                random_seed=self.seed,
                progressbar=False,
                compute_convergence_checks=False,
            )
