"""A result's figures."""

import json
import os
import sys
import tempfile
import webbrowser
from pathlib import Path


class Figures:
    """Plots that show themselves in a notebook. `svg` has each one's text, under its file name."""

    def __init__(self, drawn: str) -> None:
        found = json.loads(drawn)
        self._html: str = found["html"]
        self.svg: dict[str, str] = dict(found["files"])

    def _repr_html_(self) -> str:
        return self._html

    def __repr__(self) -> str:
        return f"{len(self.svg)} figures; show() displays them, and save(folder) writes them as SVG"

    def show(self) -> None:
        """Displays them from anywhere in a notebook's cell, or else in a browser."""
        if "ipykernel" in sys.modules:
            sys.modules["IPython.display"].display(self)
            return
        with tempfile.NamedTemporaryFile("w", suffix=".html", encoding="utf-8", delete=False) as page:
            page.write(f'<!DOCTYPE html><meta charset="utf-8">{self._html}')
        webbrowser.open(Path(page.name).as_uri())

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes each as an SVG file."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, text in self.svg.items():
            Path(folder, name).write_text(text, encoding="utf-8")
