"""Tables of tests: the bundled ones, and users' own as they were saved."""

from .names import Column as Column
from .reader import load_dataset, read_table, table_from_frame
from .selection import Exclusion, Selection, select
from .table import Table

__all__ = ["Exclusion", "Selection", "Table", "load_dataset", "read_table", "select", "table_from_frame"]
