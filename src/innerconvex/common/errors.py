"""The one exception type that the library defines."""


class ModelError(ValueError):
    """The model cannot be solved as written. The message names the cause."""

    __module__ = "innerconvex"  # so that pickles name the public path
