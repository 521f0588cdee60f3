"""Markdown tables, and the blocks in docs/ that hold them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]


@dataclass(frozen=True)
class Table:
    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    chart: str | None = None
    """An SVG of the same figures, kept as docs/NAME.svg."""
    is_for_docs: bool = True
    """If not, its rows are only printed."""
    shown: Collection[str] | None = None
    """The first cells of the rows that the docs show, if not of all."""

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)

    def write_to_docs(self) -> None:
        if self.chart:
            (ROOT / "docs" / f"{self.name}.svg").write_text(self.chart)
        if not self.is_for_docs:
            return
        opening = f"<!-- table:{self.name} -->"
        block = re.compile(f"{re.escape(opening)}.*?<!-- /table -->", re.DOTALL)
        rows = [row for row in self.rows if self.shown is None or row[0] in self.shown]
        filled = f"{opening}\n{replace(self, rows=rows).markdown()}\n<!-- /table -->"
        manual = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        pages = [page for page in manual if opening in page.read_text()]
        if not pages:
            raise LookupError(f"no page in docs/ has the block {opening}")
        for page in pages:
            page.write_text(block.sub(lambda _: filled, page.read_text()))
