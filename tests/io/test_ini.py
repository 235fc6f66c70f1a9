"""Linked ini files, against CAMB's reader."""

import pytest
from camb.inifile import IniFile

from tensorcl import InputError
from tensorcl.io.text.ini import MOST_FILES, read_ini


def write(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.ini").write_text(text)
    return folder / "main.ini"


def test_links_resolve_as_in_camb(tmp_path):
    (tmp_path / "sub").mkdir()
    write(tmp_path / "sub", first="a = 2\nb = 2\nc = 2\nDEFAULT(deep.ini)", deep="c = 3\nd = 3")
    main = write(
        tmp_path,
        main="DEFAULT(sub/first.ini)\nDEFAULT(second.ini)\nINCLUDE(part.ini)\na = 1\nEND\nf = 1",
        second="d = 4\ne = 4",
        part="b = 5",
    )
    ours = {key: entry.text for key, entry in read_ini(main).entries.items()}
    assert ours == IniFile(str(main)).params == dict(a="1", b="5", c="2", d="3", e="4")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (dict(main="INCLUDE(b.ini)", b="\nDEFAULT(main.ini)"), r"b.ini, line 2: .* makes a loop"),
        (dict(main="DEFAULT(main.ini)"), "makes a loop"),
        (dict(main="INCLUDE(gone.ini)"), "main.ini, line 1: .* there is no file"),
        (dict(main="a = 1\nINCLUDE(b.ini)", b="a = 2"), "already set to 1 in .*main.ini, line 1"),
        (dict(main="INCLUDE(b.ini"), "closing bracket"),
        (dict(main="INCLUDE(b.ini)", b="#" * 3_000_000), "larger than 2 MB"),
        (
            {"main": "INCLUDE(0.ini)"} | {str(i): f"INCLUDE({i + 1}.ini)" for i in range(99)},
            f"more than {MOST_FILES} files",
        ),
    ],
)
def test_faulty_links_are_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_ini(write(tmp_path, **files))


def test_a_file_linked_many_times_is_read_once(tmp_path):
    files = {str(i): f"INCLUDE({i + 1}.ini)\n" * 9 for i in range(40)}
    assert (
        read_ini(write(tmp_path, main="INCLUDE(0.ini)", **files, **{"40": "a=1"}))["A"].text == "1"
    )
