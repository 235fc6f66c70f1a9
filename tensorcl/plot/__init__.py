"""Figures. They are made without pyplot, so they need no display and change no global state."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from tensorcl.errors import InputError, import_extra
from tensorcl.io.text.atomic import atomic_path, check_writable
from tensorcl.io.text.reading import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__: list[str] = []

FORMATS = ("png", "pdf", "svg", "eps", "jpg")


def new_figure(width: float, height: float, **options: Any) -> "Figure":
    """An empty figure, with its size in inches."""
    module = import_extra("matplotlib.figure", "plot")
    return module.Figure(figsize=(width, height), layout="constrained", **options)


def check_figure_path(path: PathLike) -> None:
    """Refuse a figure that could not be saved, before any time is spent on its contents."""
    import_extra("matplotlib", "plot")
    if Path(path).suffix[1:].lower() not in FORMATS:
        raise InputError(f"Cannot draw {path}: end its name in .{', .'.join(FORMATS)}.")
    check_writable(path)


def save_figure(figure: "Figure", path: PathLike) -> None:
    """Save atomically, in the format that the suffix names."""
    check_figure_path(path)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=150)
