"""The rows of an Excel workbook."""

import os
import warnings
import zipfile
from pathlib import Path

from simulator.base.files import PathLike
from simulator.base.validation import InputError
from simulator.io.error_tables.sheets import SheetRow, sheet_row

_MAX_UNPACKED_BYTES = 64 * 2**20
_MAX_ROWS = 2**20  # Excel's own limit
_MAX_CELLS = 2**23


def is_workbook(path: PathLike) -> bool:
    """Whether the file is a zip archive, as .xlsx is. A pipe is left unread."""
    return os.path.isfile(path) and zipfile.is_zipfile(path)  # noqa: PTH113


def workbook_sheets(path: PathLike) -> dict[str, list[SheetRow]]:
    """The rows of each visible sheet, by its name. A formula gives the value that Excel stored."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise _too_large()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _sheets(path)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            "this is not a readable .xlsx workbook. Save the table as .xlsx or as CSV."
        ) from None


def _sheets(path: PathLike) -> dict[str, list[SheetRow]]:
    import openpyxl

    sheets: dict[str, list[SheetRow]] = {}
    cells = 0
    with Path(path).open("rb") as file:  # given a path, openpyxl would insist on its suffix
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # some programs store a wrong size
            rows = sheets[sheet.title] = []
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                cells += len(values)
                if cells > _MAX_CELLS or line > _MAX_ROWS:
                    raise _too_large()
                row = sheet_row(line, ["" if value is None else str(value) for value in values])
                if row.cells:
                    rows.append(row)
    return sheets


def _too_large() -> InputError:
    return InputError("the workbook is too large for a table of errors. Save that sheet as CSV.")
