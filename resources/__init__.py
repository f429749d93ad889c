"""The icon, the style sheet, and the sample surface and workspace."""

from importlib.resources import files
from pathlib import Path

FOLDER = Path(str(files(__name__)))
SAMPLE_WORKSPACE = FOLDER / "sample.json"
