"""How a field of a parameter object is declared: once, for every place that needs to know it."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal

import equinox as eqx
import numpy as np

from tensorcl.errors import InputError, unknown_name
from tensorcl.parameters.limits import LARGEST, Limit

REQUIRED: Any = dataclasses.MISSING  # in place of a default
ANY = (-LARGEST, LARGEST)


@dataclasses.dataclass(frozen=True)
class Declaration:
    """All that the library, files, commands, batches, fits and Cobaya know about one field.

    Attributes:
        form: Which of the functions below declared it.
        default: Its default. With None it is optional, and has no name until it is given.
        range: The closed range of a number, or of each entry of an array.
        unit: As plain text; empty for a pure number.
        label: Its symbol in LaTeX, without dollar signs.
        name: Its flat name, where that is not the name of the field.
        camb: Its keyword in `camb.set_params`, if that has the same meaning and unit.
        classy: The same for CLASS.
        aliases: Further such names, as in ini files and chains.
        or_zero: Whether exactly 0 is allowed beside the range.
        or_function: Whether a function may stand in place of the number.
        amplitude: Whether it is a power, which a fit keeps above 0 unless told otherwise.
        fixed: Whether an array only places the entries of another, and so has no numbered names.
        advice: What to tell a user who leaves the range.
        options: The values of a choice.
        kinds: The classes of a part, by the names that choose them in a file.
        only_with: Values that other fields must have for this one to act. None is "not given".
        off_with: The flat names of amounts that leave this field without effect when they are 0.
        absent: The word that stands for None in a file. Only such a word chooses its class.
        hint: What to tell a user who gives it beside names that it does not go with.
        example: A valid value, for a field that has no default or is optional.
    """

    form: Literal["number", "array", "choice", "part"]
    default: Any = dataclasses.field(default_factory=lambda: REQUIRED)
    range: tuple[float, float] = ANY
    unit: str = ""
    label: str = ""
    name: str = ""
    camb: str = ""
    classy: str = ""
    aliases: tuple[str, ...] = ()
    or_zero: bool = False
    or_function: bool = False
    amplitude: bool = False
    fixed: bool = False
    advice: str = ""
    options: tuple[Any, ...] = ()
    kinds: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    only_with: Mapping[str, tuple[Any, ...]] = dataclasses.field(default_factory=dict)
    off_with: tuple[str, ...] = ()
    absent: str = ""
    hint: str = ""
    example: Any = None

    @property
    def peers(self) -> tuple[str, ...]:
        """Every other name under which the peers know this very quantity."""
        names = dict.fromkeys((self.camb, self.classy, *self.aliases))
        return tuple(name for name in names if name not in ("", self.name))

    def limit(self, value: Any) -> Limit:
        return Limit(self.name, value, *self.range, self.advice, self.or_zero)

    def chosen(self, value: Any) -> Any:
        """The option of a choice that `value` stands for."""
        for option in (*self.options, self.default):
            if is_option(value, option):
                return option
        if isinstance(self.options[0], bool):
            raise InputError(f"{self.name} must be True or False, not {value!r}.")
        raise unknown_name(self.name, str(value), map(str, self.options))

    def entry(self, index: int, stem: str) -> "Declaration":
        """The declaration of one entry of an array, which is called `stem`_`index`."""
        label = f"{{{self.label}}}_{{{index}}}" if self.label else ""
        return Declaration(
            "number", None, self.range, self.unit, label, f"{stem}_{index}",
            or_zero=self.or_zero, amplitude=self.amplitude,
        )  # fmt: skip


def is_option(value: Any, option: Any) -> bool:
    """Whether `value` is that word, switch, whole number or None. 1 is not True."""
    plain = value.item() if isinstance(value, np.generic) else value
    return type(plain) is type(option) and plain == option


def number(default: Any, range: tuple[float, float] = ANY, **details: Any) -> Any:
    """A field that holds one number: a parameter that can be set, varied and differentiated by."""
    return _field("number", default, range=range, **details)


def array(default: Any, range: tuple[float, float] = ANY, **details: Any) -> Any:
    """A field that holds a row of numbers. Those of a field `x` are the parameters x_0, x_1, ..."""
    return _field("array", default, range=range, **details)


def choice(default: Any, options: tuple[Any, ...], **details: Any) -> Any:
    """A static field that holds one of a few words, switches or whole numbers."""
    return _field("choice", default, options=options, **details)


def part(default: Any, kinds: Mapping[str, Any] | None = None, **details: Any) -> Any:
    """A field that holds another parameter object, or a function, whose names join ours.

    Files can hold the classes in `kinds`. The default is an instance, None or `REQUIRED`.
    """
    return _field("part", default, kinds=kinds or {}, **details)


def _field(form: Any, default: Any, kw_only: Any = dataclasses.MISSING, **details: Any) -> Any:
    declaration = Declaration(form, default, **details)
    given = {"default_factory": lambda: default} if callable(default) else {"default": default}
    metadata = {"declaration": declaration}
    return eqx.field(**given, static=form == "choice", kw_only=kw_only, metadata=metadata)
