from typing import final

from livescc._core.arrow import ArrowTable
from livescc._core.view import View

@final
class Recent:
    """The changes that a view holds when this is made. The view goes on meanwhile."""

    def __new__(cls, view: View) -> Recent: ...
    @property
    def span(self) -> tuple[int, int]:
        """It holds all that came after the first of these batches, up to the second."""

    @property
    def has_event_times(self) -> bool:
        """Else its times are those at which the view took the batches."""

    def moments(self) -> ArrowTable:
        """batch, time: those that changed something, and both ends if their times are known."""

    def flows(self, communities: list[int] | None) -> ArrowTable:
        """batch, old, new, users: the moves into or out of these, or else all."""

    def tree_rows(self) -> ArrowTable:
        """The first batch's whole hierarchy, and then each row that was changed."""

    def changes(self, first: int, last: int, user: str | None = None) -> ArrowTable:
        """batch, user, old, new: after `first`, and up to `last`."""

    def first_sizes(self, communities: list[int]) -> list[int]:
        """As the first batch left them, at any level; or FellBehind."""

    def events(self, min_size: int, last: int, skipped: int, limit: int) -> tuple[bytes, int]:
        """JSON: merges and splits from batch `last` back, less the first `skipped` of that one.

        Then the last batch of which some may be forgotten. They are kept apart from the changes.
        """
