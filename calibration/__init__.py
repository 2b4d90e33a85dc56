"""From tests to factors: model error, code formats, factors and critical values. Studies are its public face."""

__all__: list[str] = []
