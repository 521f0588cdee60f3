from typing import final

@final
class Generator:
    """An endless, seeded stream of events from a made-up social network."""

    def __new__(
        cls, users: int, follows_per_user: int, circles: int | None, seed: int, numeric_ids: bool
    ) -> Generator: ...
    def lines(self, count: int, start: float, interval: float) -> bytes:
        """The next events as JSON Lines, timed from `start` at `interval` seconds apart."""
