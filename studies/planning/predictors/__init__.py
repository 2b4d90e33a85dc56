"""The four ways to give a capacity model: built in, a formula, a column of predictions, a Python function."""

from ....capacity import get_model
from ....core.errors import located
from ...study_file.keys import ModelSpec
from ..database.columns import Columns
from ..python_code import PythonCode
from .base import Prediction as Prediction
from .base import Predictor as Predictor
from .builtin import BuiltInPredictor
from .python import PythonPredictor
from .written import ColumnPredictor, FormulaPredictor


def predictor(spec: ModelSpec, key: str, columns: Columns, observed: str, code: PythonCode) -> Predictor:
    place = columns.scope.source.place
    if spec.use is not None:
        with located(place(f"{key}.use")):
            return BuiltInPredictor(spec, key, columns, observed, get_model(spec.use))
    if spec.python is not None:
        with located(place(f"{key}.python")):
            return PythonPredictor(spec, key, columns, observed, code, spec.python)
    return (
        FormulaPredictor(spec, key, columns, observed)
        if spec.formula is not None
        else ColumnPredictor(spec, key, columns, observed)
    )
