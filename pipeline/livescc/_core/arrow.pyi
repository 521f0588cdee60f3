class Table:
    """Columns that `polars.DataFrame(table)` takes over without a copy."""

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object: ...
