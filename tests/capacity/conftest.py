import pytest

from frpcal.datasets.bundled import get_dataset


@pytest.fixture(scope="session")
def rows():
    """The columns of a bundled dataset, for the rows whose columns have the given values."""

    def select(name, **wanted):
        table = get_dataset(name).arrays()
        for column, value in wanted.items():
            keep = table[column] == value
            table = {key: cells[keep] for key, cells in table.items()}
        return table

    return select
