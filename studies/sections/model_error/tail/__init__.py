"""The weak tail of θ, on which fractiles and factors rest: its record, its words and its probability plot."""
