import warnings

import openpyxl
import pytest

from helpers.datasets.reader import read_panel


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as a file. Any warning but the one expected fails the test."""
    path = tmp_path_factory.mktemp("reader") / "panel.csv"

    def read_content(content, warns=None, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            panel = read_panel(path, **options)
        messages = [str(warning.message) for warning in caught]
        assert [warns in message for message in messages] == [True] if warns else not messages
        return panel

    return read_content


@pytest.fixture
def workbook(tmp_path):
    """Makes the bytes of a workbook from the rows of each sheet."""

    def make(change=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if change:
            change(book)
        book.save(tmp_path / "book.xlsx")
        return (tmp_path / "book.xlsx").read_bytes()

    return make
