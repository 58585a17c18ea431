"""Paragraphs and tables that read the same in a terminal, a pipe and a log."""

import textwrap
from collections.abc import Iterable, Sequence
from math import log10

from designer.model.suggestions import COMMAND_BREAK
from simulator.base.validation import printable

WIDTH = 80
_NARROWEST_PROSE = 12


def paragraph(text: str, hang: int = 0) -> str:
    """Text wrapped to the width. A flag, a code or a command that ends the text is never split."""
    prose, start, command = text.partition(f"{COMMAND_BREAK}ddmcal ")
    wrapped = textwrap.fill(
        printable(prose),
        WIDTH,
        subsequent_indent=" " * hang,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return wrapped + start + printable(command)


def blocks(*parts: str | None) -> str:
    """The parts that are not empty, with a blank line between them."""
    return "\n\n".join(part for part in parts if part)


def bullets(items: Iterable[str], most: int = 20) -> str:
    """A list, cut short if it is long."""
    items = list(items)
    rest = [f"and {len(items) - most} more; --json has them all"] if len(items) > most else []
    return "\n".join(paragraph(f"- {item}", hang=2) for item in items[:most] + rest)


def table(head: Sequence[str], rows: Iterable[Sequence[object]], prose: bool = False) -> str:
    """Columns in blocks that fit the width, each repeating the first column.

    With `prose` the last column holds sentences, which are wrapped in the room that is left.

    >>> print(table(["Tx", "order"], [[0, 8], [1, None]]))
    Tx  order
    0   8
    1   -
    """
    cells = [list(head), *([printable("-" if c is None else str(c)) for c in row] for row in rows)]
    widths = [max(len(row[column]) for row in cells) + 2 for column in range(len(head))]
    if prose:
        indent = sum(widths[:-1])
        widths[-1] = room = max(WIDTH - indent, _NARROWEST_PROSE)
        for row in cells:
            row[-1] = ("\n" + " " * indent).join(textwrap.wrap(row[-1], room))
    groups = [[0]]
    for column in range(1, len(head)):
        used = sum(widths[c] for c in groups[-1])
        if len(groups[-1]) > 1 and used + widths[column] > WIDTH + 2 and not prose:
            groups.append([0])
        groups[-1].append(column)
    return "\n\n".join(
        "\n".join("".join(row[c].ljust(widths[c]) for c in group).rstrip() for row in cells)
        for group in groups
    )


def figure(value: float | None, digits: int = 3) -> str:
    """A number with so many decimals, or a dash."""
    return "-" if value is None else f"{value:z.{digits}f}"


def yes_no(holds: bool) -> str:
    """A truth value as a table's cell."""
    return "yes" if holds else "no"


def big(value: int | None) -> str:
    """A whole number, as a power of ten once its digits stop meaning anything; or a dash."""
    if value is None:
        return "-"
    return str(value) if value < 10**8 else f">1e{int((value.bit_length() - 1) * log10(2))}"


def compared(order: int, threshold: int | None) -> str:
    """A criterion with its numbers; the order alone if the criterion has no threshold."""
    if threshold is None:
        return str(order)
    return f"{order} {'>' if order > threshold else '<='} {big(threshold)}"


def shortened(items: Sequence[object], most: int) -> str:
    """The first few items, and how many there are if those are not all."""
    listed = ",".join(map(str, items[:most]))
    return f"{listed},... ({len(items)})" if len(items) > most else listed or "-"
