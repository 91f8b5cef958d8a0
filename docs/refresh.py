"""Make the pages' figures again, from their own examples and from the stored notebooks: `python docs/refresh.py`."""

import base64
import io
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent


def keep(content: bytes, name: str) -> None:
    picture = Image.open(io.BytesIO(content)).convert("RGB")
    picture.thumbnail((1100, 1000 if name == "demo.png" else 640), Image.Resampling.LANCZOS)
    picture.save(DOCS / "figures" / name, optimize=True)


with tempfile.TemporaryDirectory() as folder:
    subprocess.run([sys.executable, "-m", "gba_xr", "demo", "-o", folder], check=True)
    keep(Path(folder, "demo.png").read_bytes(), "demo.png")
    for page in sorted(DOCS.glob("*.md")):
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
        if blocks and (name := f"{page.stem}.png") in blocks[0]:
            subprocess.run([sys.executable, "-c", blocks[0]], cwd=folder, check=True)
            keep(Path(folder, name).read_bytes(), name)

for notebook in DOCS.parent.glob("notebooks/*.ipynb"):
    for cell in json.loads(notebook.read_bytes())["cells"]:
        if name := cell["metadata"].get("figure"):
            keep(base64.b64decode("".join(cell["outputs"][-1]["data"]["image/png"])), name)
