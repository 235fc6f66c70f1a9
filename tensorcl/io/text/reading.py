"""Text and numbers, in the encodings and spellings that editors and spreadsheets save."""

import codecs
import math
import os
import re
from typing import TypeAlias

from tensorcl.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
MEGABYTE = 2**20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN_FORMS = str.maketrans(
    dict.fromkeys("\u00a0\u2009\u202f\u3000\f", " ")  # other spaces
    | dict.fromkeys("\u2212\u2013", "-")  # typeset minus signs
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\ufeff\u200b\x1a", "")  # invisible marks, and the end-of-file mark of DOS
)
# Fortran writes exponents with D, and drops the letter when there are three digits.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+))(?:[ed]([+-]?\d+))?|([+-]?\d?\.\d+)([+-]\d{3})",
    re.ASCII | re.IGNORECASE,
)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def read_text(path: PathLike, limit: int = 256 * MEGABYTE) -> str:
    """The text of a file of at most `limit` bytes, with plain line ends, spaces and quotes."""
    with open(path, "rb") as file:
        too_large = os.fstat(file.fileno()).st_size > limit
        data = b"" if too_large else file.read(limit + 1)  # a pipe does not know its size
    if too_large or len(data) > limit:
        raise InputError(
            f"{path} is larger than {limit / MEGABYTE:g} MB, the limit for this kind of file."
        )
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is damaged: it is not valid {error.encoding}.") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text or CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN_FORMS)


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:4096]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > len(start) / 4 and start[others::2].count(0) == 0:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Names and numbers are ASCII, so a wrong code page can only garble comments and labels.
        return data.decode("cp1252", errors="replace")


def is_number(text: str) -> bool:
    """Whether `text` is spelt like a number, finite or not."""
    return bool(_NUMBER.fullmatch(text) or _NOT_FINITE.fullmatch(text))


def has_decimal_comma(text: str) -> bool:
    """Whether `text` is a number with a comma that cannot be a thousands separator."""
    return "," in text and is_number(text) and not _MAY_BE_THOUSANDS.fullmatch(text)


def parse_number(text: str, where: str = "", *, decimal_comma: bool = False) -> float:
    """A finite number, with a decimal point or comma and an exponent in E or Fortran's D.

    Args:
        text: The number as written.
        where: What an error message starts with, such as the file and line.
        decimal_comma: Whether the file is known to use decimal commas. If so 1,234 is clear and
            1.234 is ambiguous; otherwise it is the other way round.
    """
    text = text.strip().translate(_PLAIN_FORMS)
    prefix = f"{where}: " if where else ""
    number = _NUMBER.fullmatch(text)
    if not number:
        kind = "finite number" if _NOT_FINITE.fullmatch(text) else "number"
        cause = f"{shorten(text)!r} is not a {kind}" if text else "a number is missing"
        raise InputError(f"{prefix}{cause}.")
    grouped = _MAY_BE_THOUSANDS.fullmatch(text)
    if grouped and grouped[1] == ("." if decimal_comma else ","):
        whole, fraction = text.split(grouped[1])
        raise InputError(
            f"{prefix}{text!r} is ambiguous. Write {whole}{fraction} or {whole}.{fraction}0."
        )
    value = float("e".join(filter(None, number.groups())).replace(",", "."))
    if not math.isfinite(value):
        raise InputError(f"{prefix}{shorten(text)!r} is too large a number.")
    return value


def shorten(text: str, length: int = 60) -> str:
    """`text`, cut to a length that suits an error message."""
    return text if len(text) <= length else text[: length - 3] + "..."


def one_line(text: object) -> str:
    """`text` with line breaks and control characters escaped, so that it stays in a header."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))
