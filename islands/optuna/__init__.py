"""The default search as a sampler for Optuna. See docs/optuna.md."""

try:
    import optuna  # noqa: F401
except ModuleNotFoundError as error:
    if error.name != "optuna":
        raise
    raise ModuleNotFoundError(
        'islands.optuna needs Optuna; install it with: pip install "islands[optuna]"', name="optuna"
    ) from None

from .sampler import Sampler

__all__ = ["Sampler"]
