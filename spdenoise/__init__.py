"""Remove impulse (salt-and-pepper) noise from images.

The names in ``__all__`` are the whole public library; every submodule is private.
"""

from importlib import import_module

# Importing typing for this flag would slow ``--help``.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from spdenoise.api import denoise, detect
    from spdenoise.metrics.scores import score
    from spdenoise.noise import add_noise

__version__ = "0.4.0"
__all__ = ["__version__", "add_noise", "denoise", "detect", "score"]

_HOMES = {"add_noise": "noise", "denoise": "api", "detect": "api", "score": "metrics.scores"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'spdenoise' has no attribute {name!r}")
    return getattr(import_module(f"spdenoise.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
