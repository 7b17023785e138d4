"""Parquet files, read a batch at a time."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ..limits import MAX_COLUMNS
from ..table import BLOCK_ROWS, SAMPLE_ROWS, Block, Remarks, Table, sample_of, with_times_as_text
from .unpacking import check_size

_VALUES_A_BLOCK = 1 << 20


class ParquetTable(Table):
    """A structure's fields and a list's items, such as a pack's cells, each become a column."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name, self._file = name, file
        first = next(self._frames(SAMPLE_ROWS), pd.DataFrame())
        if first.empty:
            raise InputError(f"{name}: the file has no rows")
        self._names = list(first.columns)
        super().__init__(Remarks(name), list(self._names), sample_of(first))
        self.remarks.note("layout: Parquet; line numbers count rows")

    def blocks(self, numeric: list[int], textual: list[int], decimal: str | None) -> Iterator[Block]:
        done = 0
        for frame in self._frames(min(BLOCK_ROWS, _VALUES_A_BLOCK // len(self._names))):
            frame = frame.reindex(columns=self._names)
            cells = {index: frame.iloc[:, index] for index in numeric + textual}
            yield Block(np.arange(len(frame)) + done + 1, cells, np.zeros(len(frame), bool))
            done += len(frame)

    def _frames(self, rows: int) -> Iterator[pd.DataFrame]:
        import pyarrow.parquet  # slow to import, and few logs need it

        try:
            parquet = pyarrow.parquet.ParquetFile(self._file)
            # Every row of a log has a time of its own, which no encoding shrinks to nothing.
            check_size(self.name, 8 * parquet.metadata.num_rows, self._file.seek(0, 2))
            for batch in parquet.iter_batches(rows):
                columns = dict(self._columns(pyarrow.Table.from_batches([batch]).flatten()))
                yield with_times_as_text(pd.DataFrame(columns))
        except InputError:
            raise
        except (pyarrow.ArrowException, OSError, ValueError) as error:
            raise InputError(f"{self.name}: a damaged Parquet file: {error}") from error

    def _columns(self, batch: Any) -> Iterator[tuple[str, pd.Series]]:
        for name, column in zip(batch.column_names[:MAX_COLUMNS], batch.columns, strict=False):
            if "list<" not in str(column.type):
                yield name, column.to_pandas()
                continue
            items = pd.DataFrame([(row or [])[:MAX_COLUMNS] for row in column.to_pylist()])
            yield from ((f"{name}[{index}]", items[index]) for index in items)
