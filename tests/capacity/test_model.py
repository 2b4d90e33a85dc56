"""What holds for every model: its equation, broadcasting, and refusal outside its range."""

import inspect
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from frpcal.capacity import MODELS, get_model
from frpcal.capacity.catalogue import FAMILIES
from frpcal.core import InputError
from frpcal.core.formula import Formula
from frpcal.core.symbols import notation

every_model = pytest.mark.parametrize("model", MODELS.values(), ids=list(MODELS))


def nominal(model):
    family = FAMILIES[model.name.split(".")[0]].EXAMPLE
    return {each.name: family.get(each.name, each.default) for each in model.inputs}


def scattered(model, size):
    rng = np.random.default_rng(1)
    values = nominal(model)
    for each in model.inputs:
        factor = (
            rng.integers(0, 3, size) if each.domain.whole else rng.lognormal(0, 0.2 if each.coefficient else 1, size)
        )
        values[each.name] = values[each.name] * factor
    return values


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if model.equation])
def test_the_equation_equals_the_function(name):
    model = MODELS[name]
    formula = Formula(model.equation)
    formula.require(model.accepted)
    values = scattered(model, 4000)
    result = model.evaluate(values)
    inside = ~np.isnan(result)
    assert inside.sum() > 500
    np.testing.assert_allclose(formula.evaluate(values)[inside], result[inside], rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if model.printed])
def test_the_printed_equation_equals_the_function(name):
    model, steps = MODELS[name], {}
    for step, text in reversed(model.printed):
        text = re.sub(r"(.*) <= (.*)", r"min(\1, \2)", text)
        text = text.replace("tan(alpha + beta)", "tan(radians(alpha + beta))").replace("atan(mu)", "degrees(atan(mu))")
        steps[step] = Formula(text, definitions=steps)
    assert model.printed[0][0] == model.output.name
    values = scattered(model, 4000)
    result = model.evaluate(values)
    inside = ~np.isnan(result)
    assert inside.sum() > 500
    np.testing.assert_allclose(steps[model.output.name].evaluate(values)[inside], result[inside], rtol=1e-8, atol=1e-9)


@every_model
def test_each_quantity_has_a_symbol_of_its_own(model):
    symbols = [*model.symbols.values(), *(notation(step) for step, _ in model.printed[1:])]
    assert len(set(symbols)) == len(symbols)
    for symbol in symbols:
        assert all(re.fullmatch(r"[^\W\d]′?(_[^\W_]+)?", part) for part in symbol.split("/")), symbol


def test_every_model_with_coefficients_has_an_equation_to_refit():
    for model in MODELS.values():
        if model.coefficients:
            assert set(model.coefficients) <= set(Formula(model.equation).names)
    assert MODELS["bend.jsce"].coefficients == {"slope": 0.05, "intercept": 0.3}
    assert MODELS["bend.imjai"].coefficients == {"beta": 7.5}


@every_model
def test_nan_from_evaluate_is_exactly_a_refusal_from_the_call(model):
    values = scattered(model, 60)
    together = model.evaluate(values)
    for index, expected in enumerate(together):
        point = {name: value[index] for name, value in values.items()}
        if np.isnan(expected):
            with pytest.raises(InputError, match=model.name):
                model(**point)
        else:
            assert model(**point) == pytest.approx(expected, rel=1e-9)


@every_model
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.filterwarnings("error")
def test_no_input_hides_a_value_that_is_not_finite(model, bad):
    for name, good in nominal(model).items():
        values = {**nominal(model), name: np.array([good, good, bad, good])}
        assert np.isnan(model.evaluate(values)).tolist() == [False, False, True, False]
        with pytest.raises(InputError, match=f"{name} = {bad}") as caught:
            model(**values)
        assert caught.value.diagnostics["index"] == 2


@every_model
def test_inputs_broadcast(model):
    values = nominal(model)
    first, last = model.accepted[0], model.accepted[-1]
    grid = {**values, first: np.full((3, 1), values[first])}
    grid[last] = grid[last] * np.ones(2)  # in a model with one input, this is the first again
    np.testing.assert_allclose(model(**grid), np.full((3, 2), model(**values)), strict=True)
    assert model(**{**values, first: []}).shape == (0,)
    labels = model.governing(**grid)
    assert labels is None if model.cases is None else labels.shape == (3, 2)


@every_model
def test_a_formula_can_call_it(model):
    values = nominal(model)
    call = f"{model.name}({', '.join(f'{name} = {name}' for name in values)})"
    assert Formula(call, models=MODELS).evaluate(values) == model(**values)


@every_model
def test_it_can_be_sent_to_another_process(model):
    assert pickle.loads(pickle.dumps(model)) is model


def test_a_changed_model_travels_whole_although_it_has_a_built_in_name():
    changed = replace(MODELS["bend.jsce"], title="Mine", soft=())
    copy = pickle.loads(pickle.dumps(changed))
    assert copy == changed != MODELS["bend.jsce"]
    assert copy(d=10, r=40, fu=1000) == 500


def test_every_model_is_named_after_its_family_and_none_hides_another():
    found = [(name, model) for name, family in FAMILIES.items() for model in family.MODELS]
    assert [model.name for name, model in found if not model.name.startswith(f"{name}.")] == []
    assert [model for _, model in found] == list(MODELS.values())
    assert next(iter(FAMILIES)) == "bend"


@pytest.mark.parametrize("family", FAMILIES.values(), ids=list(FAMILIES))
def test_every_equation_describes_each_of_its_arguments(family):
    modules = {inspect.getmodule(model.function) for model in family.MODELS}
    for module in modules:
        for name, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__ and not name.startswith("_"):
                lines = (inspect.getdoc(function) or "").splitlines()
                described = {line.partition(" :")[0].lstrip("*") for line in lines}
                assert set(inspect.signature(function).parameters) <= described, name


def test_units_are_known_to_pint():
    import pint

    units = pint.UnitRegistry()
    for unit in {each.unit for model in MODELS.values() for each in (*model.inputs, model.output)}:
        assert units.Quantity(1, unit).magnitude == 1


def test_a_refusal_names_the_first_bad_element_whichever_input_it_is():
    with pytest.raises(InputError, match=r"bend\.jsce needs fu > 0, which fails at fu = -5 MPa") as caught:
        MODELS["bend.jsce"](d=[[10], [0]], r=40, fu=[900, -5, 900])
    assert caught.value.diagnostics["index"] == 1


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"d": 10, "r": 40}, "needs the input 'fu'.*in MPa"),
        ({"d": 10, "r": 40, "fu": 900, "slop": 0.1}, "no input 'slop'. Did you mean 'slope'"),
        ({"d": "ten", "r": 40, "fu": 900}, "'d' of bend.jsce is not numeric"),
        ({"d": [1, 2], "r": [1, 2, 3], "fu": 900}, r"do not fit together: d \(2,\), r \(3,\)"),
    ],
)
def test_bad_calls_are_explained(inputs, message):
    with pytest.raises(InputError, match=message):
        MODELS["bend.jsce"](**inputs)


def test_an_extrapolation_is_a_caveat():
    model = MODELS["bend.jsce"]
    assert model.caveats(d=10, r=[12, 300], fu=900) == ()
    (caveat,) = model.caveats(d=10, r=[40, 5, 400], fu=900)
    assert caveat.code == "outside_validity"
    assert "(1.2 ≤ r/d ≤ 30) in 2 of 3 cases, first at r = 5 mm, d = 10 mm" in caveat.message
    assert model.validity == "Needs d, r, fu > 0; slope, intercept finite. Warns unless 1.2 ≤ r/d ≤ 30."


def test_an_unknown_model_gets_a_suggestion():
    assert get_model("bend.jsce") is MODELS["bend.jsce"]
    with pytest.raises(InputError, match=r"Did you mean 'bend\.jsce'"):
        get_model("bend.jcse")


def test_the_manual_names_every_model_and_every_default():
    manual = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
    for model in MODELS.values():
        assert f"`{model.name}`" in manual
        for each in model.inputs:
            assert f"`{each.name}`" in manual
            assert each.default is None or f"{each.default:g}" in manual.replace(",", "")


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if model.in_each_mode])
def test_a_model_is_the_weakest_of_its_competing_modes(name):
    model, rng = MODELS[name], np.random.default_rng(0)
    counts = {each.name for each in model.inputs if each.domain.whole}
    inputs = {k: v if k in counts else v * rng.uniform(0.7, 1.3, 200) for k, v in nominal(model).items()}
    whole = model.evaluate(inputs)
    weakest = np.min([each.evaluate(inputs) for each in model.in_each_mode], axis=0)
    assert np.isfinite(whole).sum() > 50
    np.testing.assert_allclose(weakest[np.isfinite(whole)], whole[np.isfinite(whole)])
