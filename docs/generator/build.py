"""Build the manual as a site: `python docs/generator/build.py site`. Needs the extra `docs`.

The pages are plain Markdown, so that they read well in the repository. They are copied to a
temporary folder, and only the copies get what Sphinx needs. Any warning or broken link fails.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import links
import nbformat
import reference
from sphinx.cmd.build import build_main

import storm_window as sw

HERE = Path(__file__).resolve().parent
MANUAL = HERE.parent
ROOT = MANUAL.parent
# These files lie beside docs/ in the repository, and among the other pages in the site.
FROM_THE_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def navigation(readme: str) -> str:
    """Make a group of the sidebar from each table of pages under the README's heading "Manual"."""
    trees = []
    section = readme.partition("\n## Manual\n")[2].partition("\n## ")[0]
    for caption, rows in re.findall(r"^\| (.+?) \|.*\n\|[-|]+\n((?:\|.*\n)+)", section, re.M):
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\)", rows, re.M)
        entries = "".join(f"{title} <{Path(name).stem}>\n" for title, name in pages)
        trees.append(f"\n```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{entries}```\n")
    return "".join(trees)


def for_sphinx(text: str) -> str:
    """Point a page's links at the copies, and show the name of each file above its listing."""
    text = text.replace("](docs/", "](").replace("](../", "](")
    for name, copy in FROM_THE_ROOT.items():
        text = text.replace(f"]({name}", f"]({copy}")
    text = text.replace("](python-reference.md#storm_window.", "](#storm_window.")
    return re.sub(r"^```(\w+) file=(.+)$", r"```{code-block} \1\n:caption: \2\n", text, flags=re.M)


def stage(folder: Path) -> None:
    """Write everything that Sphinx reads into the folder."""
    sources = {page.name: page for page in MANUAL.glob("*.md")}
    sources |= {copy: ROOT / name for name, copy in FROM_THE_ROOT.items()}
    pages = {name: for_sphinx(source.read_text("utf-8")) for name, source in sources.items()}
    pages["index.md"] += navigation(pages["index.md"])
    pages["python-reference.md"] = reference.of_python(pages["python-reference.md"])
    pages["command-reference.md"] = reference.of_commands(pages["command-reference.md"])
    for name, text in pages.items():
        (folder / name).write_text(text, "utf-8")
    shutil.copytree(MANUAL / "images", folder / "images")
    shutil.copy(ROOT / "CITATION.cff", folder)
    notebook = nbformat.read(MANUAL / "notebook.ipynb", as_version=4)
    notebook.cells[0].source += "\n\n{nb-download}`Download the notebook <notebook.ipynb>`"
    nbformat.write(notebook, folder / "notebook.ipynb")


def main(site: Path) -> int:
    if site.exists() and any(site.iterdir()) and not (site / "searchindex.js").exists():
        sys.exit(f"{site} holds something other than a built manual. Give another folder.")
    with tempfile.TemporaryDirectory() as scratch:
        source, built, cache = (Path(scratch, name) for name in ("source", "html", "cache"))
        source.mkdir()
        stage(source)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", HERE, "--doctree-dir", cache]
        status = build_main([str(part) for part in (*options, source, built)])
        if not (built / "searchindex.js").exists():
            return status or 1
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(built, site)
    anchors = [f"python-reference.html#storm_window.{name}" for name in sw.__all__]
    faults = links.faults(site, required=anchors)
    print(*faults, f"The manual is in {site / 'index.html'}.", sep="\n")
    return status or int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
