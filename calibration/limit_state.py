"""A limit state with its basic variables and the model error, ready to become reliability problems.

Factors and critical values are found from this alone. `given.GivenLimitState` makes one from the arguments of a
Python call, and a study makes one from its keys.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.caveats import LARGE, MODERATE, Caveat, shortfall
from ..core.errors import InputError, located
from ..core.formula import Formula
from ..core.formula.branching import lifted
from ..core.symbols import symbol
from ..reliability import Distribution, Problem
from ..reliability.systems import Part
from .applied_error import AppliedError
from .model_error import Tests
from .posteriors import Posteriors, independence_caveats
from .safeguards.extrapolation import BeyondTests, extrapolation_caveats
from .safeguards.failure_modes import mode_caveats
from .safeguards.fitness import require_converged
from .safeguards.theta_placement import ThetaInUse
from .situation_values import Variables as Variables
from .situation_values import VariableSet as VariableSet
from .theta import PREDICTION, THETA, Theta, is_theta
from .theta_tables import Tables, with_modes

#: Two names, with their Pearson correlation or the keys of their copula.
Pair = tuple[str, str, float | Mapping[str, float | str]]
Correlation = Sequence[Pair]

_MOST_NAMES_SHOWN = 12


class BaseLimitState:
    """Failure is `g` < 0. `setting` holds the variables of g other than θ.

    `errors` are the model errors in g, by their names there. `predicts` says whether g uses a model's prediction, and
    `left_out` has the tests of each model whose prediction it uses without its error, by the name that θ would have.
    If g has one θ, `other_tests` are those of any models that were fitted to other failures, by name.
    `written` is g as the user wrote it, if it has been rearranged. Unless g `is_margin`, it is only an output.
    """

    #: What a reader must know about the posterior and the arguments. A study has none, as it reports these only once.
    input_caveats: tuple[Caveat, ...] = ()

    def __init__(
        self,
        g: Part,
        setting: VariableSet,
        *,
        errors: Mapping[str, AppliedError],
        correlation: Iterable[Pair],
        place: str,
        correlation_place: str,
        predicts: bool = False,
        left_out: Mapping[str, Tests] | None = None,
        other_tests: Mapping[str, Tests] | None = None,
        written: Part | None = None,
        is_margin: bool = True,
    ) -> None:
        self.g, self.setting, self.place = g, setting, place
        self.names = g.names
        self.errors = {name: replace(each, sampled=frozenset(setting.random)) for name, each in errors.items()}
        self.uses_theta = bool(errors)
        self.predicts, self._left_out = predicts, left_out or {}
        self.correlation = [pair for pair in correlation if pair[0] in setting.random and pair[1] in setting.random]
        self._correlation_place = correlation_place
        self._other_tests = other_tests or {}
        self.written, self._is_margin = written or g, is_margin

    @property
    def situations(self) -> int:
        """The number of situations, or 1 if they all give the same problem."""
        return max([self.setting.situations, *(error.situations for error in self.errors.values())])

    @property
    def is_random(self) -> bool:
        return self.uses_theta or bool(self.setting.random)

    @property
    def depends_on(self) -> set[str]:
        """Every name that affects g, also through a distribution's parameters or through θ."""
        through_theta = (name for error in self.errors.values() for name in error.depends_on)
        return {*self.names, *self.setting.parameter_names, *through_theta}

    def posteriors(self) -> Posteriors:
        """That of each θ, once the models have been fitted. One that did not converge is refused."""
        found = {}
        for name, error in self.errors.items():
            assert error.posterior is not None
            require_converged(error.posterior, f"the model {error.of_model}" if error.of_model else "this model")
            found[name] = error.posterior
        return found

    def tables(self, thetas: Mapping[str, Theta], rows: Ints | None = None, /, **free: Floats) -> Tables:
        """The tables of those errors that have a distribution in `thetas`."""
        return {name: self.errors[name].tables([theta], rows, **free) for name, theta in thetas.items()}

    def problems(
        self, thetas: Theta | Mapping[str, Theta] | None, rows: Ints | None = None, /, **free: Floats
    ) -> list[Problem]:
        """One problem for each leading load. `thetas` has the distribution of each error, or one for them all."""
        each = thetas if isinstance(thetas, Mapping) else dict.fromkeys(self.errors, thetas) if thetas else {}
        return self.problems_of(self.tables(each, rows, **free), np.zeros(1, dtype=np.intp), rows, **free)

    def problems_of(self, tables: Tables, variants: Ints, rows: Ints | None = None, /, **free: Floats) -> list[Problem]:
        """The same from the `tables` for those rows. `variants` says which variant of them each row takes."""
        supplied: dict[str, Distribution] = {}
        for name, each in tables.items():
            supplied |= each.variables(name, variants, np.arange(len(each.conditions.index)))
        return self._problems(with_modes(self.g, self.written, tables, is_margin=self._is_margin), supplied, rows, free)

    def problems_with(self, supplied: Variables, rows: Ints | None = None, /, **free: Floats) -> list[Problem]:
        """One problem for each leading load, with θ among the variables `supplied`."""
        return self._problems(self.g, supplied, rows, free)

    def _problems(self, g: Part, supplied: Variables, rows: Ints | None, free: Mapping[str, Floats]) -> list[Problem]:
        cases = self.setting.cases(rows, **free)
        with located(self._correlation_place if self.correlation else self.place):
            return [Problem({**supplied, **case}, g, correlation=self.correlation) for case in cases]

    def meaning_of(self, name: str) -> str:
        """The user's description of a random variable. Only a study has any."""
        return ""

    def range_caveats(self, problem: Problem, seed: int) -> Iterator[Caveat]:
        """Where g takes a capacity model beyond its range. Only a study's formulas can call such models."""
        return iter(())

    def theta_caveats(self, rows: Ints | None = None, /, **free: Floats) -> Iterator[Caveat]:
        """Where θ is left out, or is applied to inputs that are unclear or that no test had."""
        yield from self.input_of_theta_caveats(rows, **free)
        yield from extrapolation_caveats(self.beyond_tests(rows, **free))
        if len(self.errors) == 1:
            ((name, error),) = self.errors.items()
            yield from mode_caveats(self.written, name, error, self._other_tests)
        random = {name: self.meaning_of(name) for name in self.setting.random}
        for name, error in self.errors.items():
            means, is_refitted = self.setting.means(rows, **free), error.model.refit is not None
            in_use = ThetaInUse(self.written, error.tests, means, random, is_refitted, name)
            yield from (about_one(name, caveat) for caveat in in_use.caveats())
        for name, tests in self._left_out.items():
            prediction = "the prediction" if name == THETA else name.replace(THETA, PREDICTION, 1)
            message = f"g uses {prediction} without {name}, so the model's error is not counted."
            # Leaving θ out takes it as 1, although some test may have reached much less.
            risk = max(shortfall(1, np.exp(tests.log_theta.min())), MODERATE)
            yield Caveat("no_model_error", f"{message} Multiply {prediction} by {name}.", risk)

    def input_of_theta_caveats(self, rows: Ints | None = None, /, **free: Floats) -> Iterator[Caveat]:
        """Where an input on which a θ depends is not given, and that several θ are independent."""
        for name, error in self.errors.items():
            yield from (about_one(name, caveat) for caveat in error.caveats(rows, **free))
        yield from independence_caveats({name: error.tests for name, error in self.errors.items()})

    def beyond_tests(self, rows: Ints | None = None, /, **free: Floats) -> list[BeyondTests]:
        """Each input of the tests of any θ that has a value here outside their range, whether or not g uses it."""
        return [each for error in self.errors.values() for each in error.beyond_tests(rows, **free)]


def about_one(theta: str, caveat: Caveat) -> Caveat:
    """A caveat on one model error, which says so if that error has a name."""
    return caveat if theta == THETA else replace(caveat, message=f"{symbol(theta)}: {caveat.message}")


def with_smooth_parts(formula: Formula, positive: Collection[str], random: Collection[str]) -> Formula:
    """The same formula with a `min` or `max` of `random` names moved outermost, so that it is analysed as a system.

    It can be moved out of a product only if the other terms are known to be `positive`.
    """
    tree = lifted(formula.tree, positive, {*random, *filter(is_theta, formula.names)})
    return formula if tree is formula.tree else formula.part(tree)


def require_theta(names: Collection[str], result: str, *, theta: str = THETA) -> None:
    """Refuse a limit state with these `names` if it leaves out the error `theta`, which the `result` is to rest on."""
    if theta not in names:
        raise InputError(
            f"the limit state does not use {theta}, so the tests would have no effect on the {result}",
            remedy=f"Multiply the resistance by {theta}.",
        )


def unused_names(idle: Sequence[str], hint: str = "") -> Iterator[Caveat]:
    """A name that nothing uses may be misspelt, or left out of the limit state by mistake."""
    if idle:
        names = ", ".join(idle[:_MOST_NAMES_SHOWN])
        subject, them = ("they have", "them") if len(idle) > 1 else ("it has", "it")
        message = f"No limit state uses {names}, so {subject} no effect on the results. Use {them}, or remove {them}."
        yield Caveat("unused_names", message + hint, LARGE)
