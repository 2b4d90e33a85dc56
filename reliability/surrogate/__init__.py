"""A Gaussian process that stands in for a costly function, refined where the sign of g is in doubt."""
