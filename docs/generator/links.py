"""Check that a built site needs no network, and that each link finds its file and its anchor."""

from collections.abc import Iterable
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    """A page has anchors, links that a reader may follow, and files that the browser loads."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self.anchors: set[str] = set()
        self.links: set[str] = set()
        self.loads: set[str] = set()
        self.feed(file.read_text("utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and name == "id":
                self.anchors.add(value)
            elif value and name in ("href", "src"):
                (self.links if tag == "a" else self.loads).add(value)


def faults(site: Path, required: Iterable[str] = ()) -> list[str]:
    """Describe what is broken. The `required` addresses count as links of the front page."""
    site = site.resolve()
    pages = {file: Page(file) for file in sorted(site.glob("*.html"))}
    pages[site / "index.html"].links.update(required)
    found = []
    for file, page in pages.items():
        for address in sorted(page.links | page.loads):
            parts = urlsplit(address)
            target = (site / unquote(parts.path)).resolve() if parts.path else file
            if parts.scheme or parts.netloc:
                if address in page.loads and parts.scheme != "data":
                    found.append(f"{file.name}: {address} needs the network")
            elif not target.is_file() or not target.is_relative_to(site):
                found.append(f"{file.name}: {address} leads to no file of the site")
            elif parts.fragment and target in pages:  # noqa: SIM102
                if unquote(parts.fragment) not in pages[target].anchors:
                    found.append(f"{file.name}: {address} leads to no anchor")
    return found
