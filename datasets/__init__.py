"""Tables of tests: the bundled ones, and users' own as they were saved."""

from .reader import load_dataset, read_table
from .table import Table

__all__ = ["Table", "load_dataset", "read_table"]
