from livescc._core.arrow import ArrowTable
from livescc._core.engine import Applied
from livescc._core.view import ReplicaBatch

class Recorded:
    """Some batches, as the tables of a history that have these names."""

    def changes(self) -> ArrowTable: ...
    def flows(self) -> ArrowTable: ...
    def hierarchy(self) -> ArrowTable: ...

class Recorder:
    """Gathers consecutive batches. Its length is about the number of rows that it holds."""

    def __init__(self, membership: object, tree: object) -> None:
        """Arrow tables of what held before the first batch."""
    def __len__(self) -> int: ...
    def add(self, batch: Applied | ReplicaBatch, number: int, time: int) -> int:
        """Returns the number of its changes. A replica's batch must have been published."""
    def take(self) -> Recorded: ...

def previous_membership(applied: Applied) -> ArrowTable | None:
    """Under --previous, what the first batch's changes start from."""

def text_order(texts: object) -> ArrowTable:
    """The rows of a table of one column, in the order of its bytes. Equal ones keep theirs."""
