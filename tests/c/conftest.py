from export.conftest import shared

__all__ = ["shared"]
