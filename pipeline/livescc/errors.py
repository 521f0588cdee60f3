"""Failures that the command line reports in one line, with no traceback."""


class LivesccError(Exception):
    """The message names the cause and the place, and says what to do where that is known."""

    exit_status = 1


class UsageError(LivesccError):
    """Wrong usage or unreadable input."""

    exit_status = 2


class RunError(LivesccError):
    """A run that was asked for correctly could not go on."""
