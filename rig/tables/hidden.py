"""The rows that a workbook hides or filters out. They may be a discarded attempt, or just out of the way."""

from dataclasses import replace

import numpy as np

from pneulab_base.messages import Message, Note, Remedy
from rig.tables.choice import Spans
from rig.tables.runs import within
from rig.tables.table import Table, lines_of


def handle_hidden_rows(table: Table, hidden: Spans, mode: str | None) -> Table:
    """Skip a table's hidden rows if `mode` is "skip". If it is None, read them with a warning."""
    if not hidden or mode == "read":
        return table
    is_hidden = within(table.lines, hidden)
    if not is_hidden.any():
        return table
    place = lines_of(table.name, np.asarray(table.lines)[is_hidden])
    if mode == "skip":
        skipped = tuple(np.asarray(table.lines)[is_hidden].tolist())
        table = replace(table.select(np.flatnonzero(~is_hidden)), skipped=skipped)
        message = Message.note("hidden-rows-skipped", "{place}: hidden or filtered out, and skipped.", place=place)
    else:
        message = Message.warning(
            "hidden-rows",
            "{place}: hidden or filtered out in the workbook, but read like the other rows. If they were meant to be "
            "discarded, they bias the results.",
            place=place,
        ).with_remedy(Remedy(Note("Skip the hidden rows"), "table.hidden_rows", "skip"))
    return replace(table, warnings=(*table.warnings, message))
