"""Files and CSV, written by the standard library and read by us, or the other way round."""

import bz2
import csv
import errno
import gzip
import io
import lzma
import os

import pytest

from storm_window.support.errors import LimitError, ModelError, QueryError
from storm_window.support.system import compression, files, sheets

TEXT = "module café\n  x : [0..1];\nendmodule\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_encoding_and_line_end(encoding):
    for end in ("\n", "\r\n", "\r"):
        saved = TEXT.replace("\n", end).replace(" :", "\N{NO-BREAK SPACE}:")
        assert files.decode(saved.encode(encoding)) == TEXT


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_file_is_known_by_its_content(packer, tmp_path):
    path = tmp_path / "model"
    packed = packer.compress(TEXT.encode())
    for content in (packed, TEXT.encode()):
        path.write_bytes(content)
        assert compression.read_text(path) == TEXT
    path.write_bytes(packed[:-9])
    with pytest.raises(ModelError, match="is damaged"):
        compression.read_text(path)


def test_what_we_compress_is_gzip():
    assert gzip.decompress(b"".join(compression.compressed([b"ab", b"", b"c"]))) == b"abc"


def test_reading_what_is_no_file(tmp_path):
    with pytest.raises(ModelError, match=r"cannot read .*No such file"):
        files.read_bytes(tmp_path / "missing")
    with pytest.raises(QueryError, match="path of a file, not int"):
        files.read_bytes(3, QueryError)


def test_writing_keeps_the_mode_and_follows_a_link(tmp_path):
    path, link = tmp_path / "file", tmp_path / "link"
    files.write_atomically(path, [b"old"])
    path.chmod(0o640)
    link.symlink_to(path)
    files.write_atomically(link, [b"ne", memoryview(b"w")])
    assert link.is_symlink() and path.read_bytes() == b"new"
    assert path.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(("code", "error"), [(errno.ENOSPC, LimitError), (errno.EIO, QueryError)])
def test_a_failed_write_leaves_only_the_old_file(code, error, tmp_path):
    def chunks():
        yield b"half"
        raise OSError(code, os.strerror(code))

    path = tmp_path / "file"
    path.write_bytes(b"old")
    with pytest.raises(error, match="cannot write"):
        files.write_atomically(path, chunks())
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        files.write_atomically(path, [b"text"])
        assert reader.read() == b"text" and path.is_fifo()


def test_the_format_is_told_by_the_ending():
    assert files.output_format("A.JSON.GZ", [".json", ".json.gz"]) == ".json.gz"
    with pytest.raises(QueryError, match=r"End its name in \.json, \.csv\.$"):
        files.output_format("a.txt", iter([".json", ".csv"]))


@pytest.mark.parametrize("separator", ",;\t|")
def test_a_sheet_with_any_separator_under_a_title(separator):
    text = io.StringIO()
    rows = [["Run 3"], [], [" time ", "x", ""], ["0,5", "two\nlines"], ["", " "], ["1", 'a"b']]
    csv.writer(text, delimiter=separator).writerows(rows)
    sheet = sheets.find_sheet("log", f"sep={separator}\n{text.getvalue()}", lambda r: "time" in r)
    assert (sheet.separator, sheet.titles) == (separator, [["Run 3"]])
    assert (sheet.header_line, sheet.header) == (4, ["time", "x"])
    assert list(sheet.rows()) == [(5, rows[3]), (8, rows[5])]


def test_a_sheet_without_a_header_or_with_an_open_quotation():
    assert sheets.find_sheet("log", "a,b\n", lambda row: "time" in row) is None
    text = 'time\n1\n"' + "x" * (csv.field_size_limit() + 1)
    with pytest.raises(ModelError, match=r"log, line 3: .* Close the quotation mark"):
        list(sheets.find_sheet("log", text, lambda row: "time" in row).rows())


def test_case_matters_only_where_it_tells_columns_apart():
    header = ["TIME", "X", "x", "Ab", "y", "y"]
    places = sheets.places_of(header, ["time", "x", "ab", "AB", "y"])
    assert places == {"time": [0], "x": [2], "y": [4, 5]}


def test_cells_as_spreadsheets_write_and_read_them():
    cells = [" \N{MINUS SIGN}0,5 ", "1,5e3", "1,2,3"]
    assert list(map(sheets.with_decimal_point, cells)) == ["-0.5", "1.5e3", "1,2,3"]
    cells = ["1,250", "-12.500", "0,250", "1,25", "1234,567"]
    assert list(filter(sheets.may_group_thousands, cells)) == cells[:2]
    names = ["safe", "=1+1", "1/2", "TRUE", "a "]
    assert [name for name in names if sheets.spreadsheet_text(name) != f'"{name}"'] == ["safe"]
