"""Build the zip for `spark-submit --py-files`: python scripts/bundle.py [ZIP], from the project's environment.

It holds sparksynth and its pure-Python libraries. The cluster supplies pyspark, NumPy, SciPy, pandas and
PyArrow, and Matplotlib if reports are wanted.
"""

import sys
import zipfile
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LIBRARIES = ("rich", "markdown-it-py", "mdurl", "pygments", "jinja2", "markupsafe")


def build(target: Path) -> None:
    modules = [path for path in (ROOT / "sparksynth").rglob("*") if path.is_file()]
    files = {path.relative_to(ROOT).as_posix(): path for path in modules}
    for library in LIBRARIES:  # their metadata comes along, with their licences
        files |= {file.as_posix(): Path(file.locate()) for file in metadata.files(library) or ()}
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
        for name, path in sorted(files.items()):
            if not name.startswith("..") and not name.endswith((".pyc", ".so", ".pyd")):
                bundle.write(path, name)


if __name__ == "__main__":
    build(zip_path := Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist" / "sparksynth-bundle.zip")
    print(zip_path)
