"""The arguments that speak of the hierarchy: its size limit, and a level."""

import operator

_MOST = 2**32 - 1


def _integer(name: str, value: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    return operator.index(value)


def checked_limit(max_size: int | None) -> int | None:
    if max_size is not None and not 2 <= _integer("max_size", max_size) <= _MOST:
        raise ValueError(f"max_size must be from 2 to {_MOST}, not {max_size}")
    return max_size


def checked_level(level: int | None) -> int | None:
    if level is None:
        return None
    if _integer("level", level) < 0:
        raise ValueError(f"level must be 0 or more, not {level}")
    return min(level, _MOST)


def at_level(path: list[int], level: int) -> int | None:
    """The community at that level of a user's path, or else the last."""
    depth = checked_level(level) or 0
    return path[min(depth, len(path) - 1)] if path else None
