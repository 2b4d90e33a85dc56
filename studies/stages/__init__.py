"""The stages of a run. Each computes one part of the results, as plain data."""
