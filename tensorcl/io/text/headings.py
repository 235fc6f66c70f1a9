"""The headings of a table's columns, and the units in them or in a row below."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)
_NO_UNIT = re.compile(r"[-/1 ]*|n/?a|none|dimensionless|unitless|no units?|units?:?", re.IGNORECASE)
_SYMBOLS = r"km|[kMG]?pc|mpc|[mkMG]?eV|(?:m|mu|u|\u00b5|\u03bc)?K|[kMG]?Hz|[MG]?yr|rad|%"
_UNIT = re.compile(
    rf"(?:[-+*/^.\u00b7\u00b2\u207b\u00b9\d\s(){{}}hs]|{_SYMBOLS}|arc(?:min|sec)|deg(?:rees?)?)++"
)
_BRACKETED = re.compile(r"\[.*\]|\(.*\)")


class Heading(NamedTuple):
    """What a heading such as "beam (arcmin)" says. The unit is empty if it gives none."""

    name: str
    unit: str

    @classmethod
    def of(cls, text: str) -> "Heading":
        name, unit = _WITH_UNIT.fullmatch(text).groups("")  # type: ignore[union-attr]
        return cls(name, "" if _NO_UNIT.fullmatch(unit) else unit)

    def allows(self, unit: str) -> bool:
        """Whether the column can be in this unit. Its spelling may differ, as in km s^-1 Mpc^-1."""
        return not self.unit or _powers(self.unit) == _powers(unit)


def fold(name: str) -> str:
    """The form in which column names are compared."""
    return re.sub(r"[\s_-]", "", name).lower()


def are_units(cells: Sequence[str]) -> bool:
    """Whether a row holds units alone."""
    units = [cell for cell in cells if not _NO_UNIT.fullmatch(cell)]
    if not units:
        return any(cell not in ("", "1") for cell in cells)
    return all(map(_is_unit, units))


def with_units(names: Sequence[str], units: Sequence[str]) -> tuple[str, ...]:
    """Headings that hold the units of the row below them."""
    bare = [unit[1:-1] if _BRACKETED.fullmatch(unit) else unit for unit in units]
    padded = bare + [""] * len(names)
    return tuple(
        name if _NO_UNIT.fullmatch(unit) else f"{name} [{unit}]"
        for name, unit in zip(names, padded, strict=False)
    )


def _is_unit(cell: str) -> bool:
    has_symbol = re.search(rf"{_SYMBOLS}|arc|deg", cell)  # "h" alone is a name, and "2" a number
    return bool(_BRACKETED.fullmatch(cell) or (has_symbol and _UNIT.fullmatch(cell)))


def _powers(unit: str) -> dict[str, int]:
    """The exponent of each symbol in a unit."""
    plain = re.sub("mu|\u00b5|\u03bc", "u", unit.replace("\u207b\u00b9", "-1").lower())
    plain = re.sub(r"uk(?=arc)", "uk ", plain)
    factors = re.findall(r"(/?)\s*([a-z%]+|1[e0]\S*)(?:[\^*{(]*(-?\d+))?", plain)
    return {symbol: int(power or 1) * (-1 if per else 1) for per, symbol, power in factors}
