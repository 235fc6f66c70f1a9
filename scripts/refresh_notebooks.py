"""Run the notebooks and keep their outputs, small: python -m scripts.refresh_notebooks [FILE ...]

The figures of the paper's notebook are also written to docs/images/paper/, for the manual. The
notebooks that fit data need TENSORCL_BKPLANCK.
"""

import base64
import io
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

ROOT = Path(__file__).parent.parent
PAPER = "paper_figures"
WIDEST = 640  # pixels: labels stay legible, and fifteen figures take under 400 kB
COLOURS = 32  # enough for a few lines and their smoothed edges
TIME_LIMIT = 900  # seconds for a cell

# Python prints a warning after the file that raised it, and above that file's line.
_WARNING = re.compile(r"^\S+:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)
_NO_WIDGETS = re.compile(r"^TqdmWarning: .*\n", re.MULTILINE)  # if ipywidgets is not installed


def small(png: bytes, widest: int = WIDEST) -> bytes:
    """The image with a palette, and at most `widest` pixels wide."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.thumbnail((widest, image.height), Image.Resampling.LANCZOS)
    buffer = io.BytesIO()
    image.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(buffer, "png", optimize=True)
    return buffer.getvalue()


def tidy(notebook: nbformat.NotebookNode) -> list[bytes]:
    """Shrink the images and drop what tells of this run alone. Returns the images, in order."""
    images = []
    notebook.metadata.language_info = {"name": "python"}
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if output.output_type == "stream":
            output.text = _NO_WIDGETS.sub("", _WARNING.sub(r"\1", output.text))
        elif "image/png" in output.data:
            images.append(small(base64.b64decode(output.data["image/png"])))
            output.data = {"image/png": base64.b64encode(images[-1]).decode()}
            output.metadata = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    return images


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook, timeout=TIME_LIMIT, record_timing=False, coalesce_streams=True
    )
    client.execute()
    images = tidy(notebook)
    nbformat.write(notebook, path)
    if path.stem == PAPER:
        folder = ROOT / "docs/images/paper"
        folder.mkdir(exist_ok=True)
        for number, image in enumerate(images, start=1):
            (folder / f"figure-{number:02}.png").write_bytes(image)
    print(f"{path.name}: {len(images)} figures, {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    for notebook_path in map(Path, sys.argv[1:] or sorted(ROOT.glob("notebooks/*.ipynb"))):
        refresh(notebook_path)
