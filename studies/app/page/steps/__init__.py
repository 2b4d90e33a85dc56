"""The five steps of the app, and the parts that only one of them has."""
