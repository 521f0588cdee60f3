"""Times as people give them, and as a history holds them: in microseconds since 1970."""

import re
from datetime import UTC, date, datetime, time, timedelta

Moment = str | date | float
"""ISO 8601, a date or a datetime, in UTC unless it has a zone; or Unix time in seconds."""

_EPOCH, _TICK = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


def microseconds(at: Moment) -> int:
    try:
        return (_with_zone(at) - _EPOCH) // _TICK
    except (ValueError, OverflowError):
        examples = "2025-01-14, 2025-01-14T09:30:00Z or seconds since 1970"
        raise ValueError(f"{at!r} is no time such as {examples}") from None


def as_datetime(at: int) -> datetime:
    return _EPOCH + at * _TICK


def spelled(at: int) -> str:
    return as_datetime(at).isoformat().replace("+00:00", "Z")


def _with_zone(at: Moment) -> datetime:
    if isinstance(at, str):
        if re.fullmatch(r"\d{4}|\d{8}", at):
            raise ValueError  # A year or a date, as likely as seconds.
        at = float(at) if re.fullmatch(r"-?\d+(\.\d+)?", at) else datetime.fromisoformat(at)
    if isinstance(at, datetime):
        return at.replace(tzinfo=at.tzinfo or UTC)
    if isinstance(at, date):
        return datetime.combine(at, time(), UTC)
    return _EPOCH + timedelta(seconds=at)
