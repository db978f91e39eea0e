"""Build the book from the outputs stored in its .ipynb files, executing nothing.

Usage: python book/_tools/render.py BUILDER FOLDER
"""

import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]


def render(builder: str, folder: Path, root: Path = ROOT) -> int:
    """Build the book at `root` into `folder`/_build, and return the exit status."""
    config = yaml.safe_load((root / "_config.yml").read_text(encoding="utf-8"))
    config["execute"]["execute_notebooks"] = "off"
    config["exclude_patterns"].remove("book/*.ipynb")
    config["exclude_patterns"] += [f"book/{path.stem}.md" for path in root.glob("book/*.ipynb")]
    extensions = config["sphinx"]["local_extensions"]
    extensions.update({name: str(root / path) for name, path in extensions.items()})
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    options = ["--builder", builder, "--config", str(folder / "_config.yml")]
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    strict = ["--all", "--warningiserror", "--nitpick", "--keep-going", "--quiet"]
    return subprocess.call([*command, str(root), "--path-output", str(folder), *strict, *options])


if __name__ == "__main__":
    sys.exit(render(sys.argv[1], Path(sys.argv[2]).resolve()))
