"""Excel workbooks, whose sheets are read as tables of text."""

import io
import warnings
import zipfile
from typing import Any

from sisframe.errors import InputError
from sisframe.io.networks import limits
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import MAX_TITLE_ROWS, named_ends
from sisframe.io.networks.markup import walk
from sisframe.io.networks.table import SPREAD_ROWS, Row, TextTable, is_comment


def read_sheet(file: File) -> TextTable:
    """The sheet named Edges, or else the first with sources and targets, or with any table."""
    try:
        _check_parts(file)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
            rows = _chosen_rows(file)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind of error out of a damaged workbook
        raise file.error(f"cannot read the workbook ({error}); save it again as .xlsx") from None
    comments = [row for row in rows if is_comment(row[1][0])]
    rows = [row for row in rows if not is_comment(row[1][0])]
    above = [(line, cells) for line, cells in comments if rows and line < rows[0][0]]
    spread = [cells for _, cells in rows[:: len(rows) // SPREAD_ROWS + 1]]
    remarks = [(line, "\t".join(cells), cells) for line, cells in above]
    return TextTable(lambda: iter(rows), comments=remarks, spread=lambda: spread)


def _check_parts(file: File) -> None:
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        for member in archive.infolist():
            with archive.open(member) as stream:
                data = stream.read(member.file_size + 1)
            is_xml = data[:400].lstrip(b"\0\t\n\r \xef\xbb\xbf\xfe\xff")[:1] in (b"<", b"")
            if data and is_xml and not member.filename.endswith((".vml", ".bin")):
                walk(file, data, lambda _: None, None)


def _chosen_rows(file: File) -> list[Row]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
    sheets = [(sheet, rows) for sheet in book.worksheets if (rows := _rows(file, sheet))]
    if not sheets:
        return []
    titles, asked = [sheet.title for sheet, _ in sheets], file.part
    likeliest = max(sheets, key=lambda pair: _sheet_rank(*pair))[0].title
    sheet, rows = sheets[titles.index(file.one_of("sheets", titles, [likeliest]))]
    file.facts.pop("part", None)
    file.facts["sheet"] = sheet.title
    if others := ", ".join(quoted(other.title) for other, _ in sheets if other is not sheet):
        note = file.notes.append if asked else file.warn
        note(f"read the sheet {quoted(sheet.title)} and ignored {others} (part= names another)")
    return rows


def _sheet_rank(sheet: Any, rows: list[Row]) -> tuple[bool, ...]:
    return (
        sheet.sheet_state == "visible",
        "edge" in sheet.title.lower(),
        any(named_ends(cells) for _, cells in rows[:MAX_TITLE_ROWS]),
        sum(sum(map(bool, cells)) > 1 for _, cells in rows) > len(rows) / 2,
    )


def _rows(file: File, sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    rows, total = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        total += len(values)
        if line > limits.MAX_SHEET_ROWS or total > limits.MAX_SHEET_CELLS:
            raise file.error(
                f"the sheet exceeds the limit of {limits.MAX_SHEET_ROWS} rows or "
                f"{limits.MAX_SHEET_CELLS} cells; save it as CSV"
            )
        if values.count(None) < len(values) and any(cells := list(map(_text, values))):
            rows.append((line, cells))
    # A sheet does not store the empty cells at the end of a row.
    width = max((len(cells) for _, cells in rows), default=0)
    if width * len(rows) > limits.MAX_SHEET_CELLS:
        raise file.error(f"the sheet exceeds {limits.MAX_SHEET_CELLS} cells; save it as CSV")
    margin = min((next(k for k, c in enumerate(cells) if c) for _, cells in rows), default=0)
    margin = 0 if file.columns else margin
    return [(line, (cells + [""] * (width - len(cells)))[margin:]) for line, cells in rows]


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return "" if value is None else str(value).strip()
