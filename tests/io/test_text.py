"""Decoding, numbers and atomic writes."""

import os

import numpy as np
import pytest

from tensorcl import InputError
from tensorcl.io.text.atomic import atomic_path, write_text
from tensorcl.io.text.reading import parse_number, read_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    text = "# in µK\nr = 0.01\n"
    (tmp_path / "f").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "f") == text


@pytest.mark.parametrize(
    ("data", "cause"), [(b"PK\x03\x04\x00\x00\x08", "not a text file"), (b"\xff\xfer", "damaged")]
)
def test_other_files_are_refused(tmp_path, data, cause):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f")


def test_an_oversized_file_is_refused(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(2**29)
    with pytest.raises(InputError, match="huge is larger than 256 MB"):
        read_text(tmp_path / "huge")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.0D-9", 1e-9),
        ("2,1d-9", 2.1e-9),
        ("0,125", 0.125),
        ("67,36", 67.36),
        ("+.5", 0.5),
        ("3.", 3.0),
        ("\N{MINUS SIGN}1", -1.0),
        ("0.25-100", 0.25e-100),
    ],
)
def test_spellings_of_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1_0", "0x1", "1,2,3", "5%", "1-2"])
def test_what_is_not_a_finite_number_is_refused(text):
    with pytest.raises(InputError, match=r"^here: "):
        parse_number(text, "here")


def test_a_possible_thousands_separator_is_ambiguous():
    with pytest.raises(InputError, match=r"ambiguous\. Write 3044 or 3\.0440"):
        parse_number("3,044")
    with pytest.raises(InputError, match="ambiguous"):
        parse_number("3.044", decimal_comma=True)
    assert parse_number("3,044", decimal_comma=True) == 3.044


def test_random_numbers_survive_every_spelling_exactly():
    random = np.random.default_rng(0)
    for value in random.normal(size=200) * 10.0 ** random.integers(-200, 200, 200):
        text = f"{value:.17e}"
        for spelling in (text, text.replace("e", "D"), text.replace(".", ",")):
            assert parse_number(spelling) == value


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(tmp_path / "f", "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "f") as temporary:
        temporary.write_text("half of the new")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("f", "old")]


def test_writing_keeps_links_and_permissions(tmp_path):
    write_text(tmp_path / "f", "old")
    (tmp_path / "f").chmod(0o640)
    (tmp_path / "link").symlink_to("f")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "f").read_text() == "new"
    assert (tmp_path / "f").stat().st_mode & 0o777 == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_text(tmp_path / "pipe", "text")
    assert os.read(reader, 10) == b"text"
    os.close(reader)
