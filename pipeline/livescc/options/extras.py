"""Libraries that only some options need."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from livescc.errors import UsageError


@contextmanager
def large_imports() -> Iterator[None]:
    """They leave little garbage, and looking for it would take a fifth of their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def extra(name: str, use: str) -> Iterator[None]:
    """Around the imports of an extra. A missing one gives the command that installs it."""
    try:
        with large_imports():
            yield
    except ImportError as error:
        if (error.name or "").startswith("livescc"):
            raise
        raise UsageError(f"{use} needs an extra: pip install 'livescc[{name}]'") from None
