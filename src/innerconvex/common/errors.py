"""The exception types that the library defines."""


class ModelError(ValueError):
    """The model cannot be solved as written. The message names the cause."""

    __module__ = "innerconvex"  # so that pickles name the public path


class NoDerivativeError(ArithmeticError):
    """An answer has no derivative in its parameters. The message says why."""

    __module__ = "innerconvex"
    reason: str
    """`"weakly_active"`, `"singular_hessian"`, `"dependent_constraints"` or `"not_converged"`."""

    def __init__(self, message: str, reason: str = "not_converged") -> None:
        super().__init__(message)
        self.reason = reason
