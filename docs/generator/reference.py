"""Fill in the two reference pages, from the docstrings and from the command line's parser."""

import argparse
import inspect
import re

import storm_window as sw
from storm_window.cli.main import parsers

NAMES = re.compile(r"^`\w+`(?:,\s`\w+`)*$", re.MULTILINE)
# What a page says only in the repository, where nothing is generated.
IN_THE_REPOSITORY = re.compile(r"^> .*\n(?:>.*\n)*", re.MULTILINE)


def of_python(page: str) -> str:
    """Replace each paragraph that only lists public names by their documentation."""

    def documented(paragraph: re.Match[str]) -> str:
        names = re.findall(r"\w+", paragraph[0])
        rows = [f"| [`{name}`](#storm_window.{name}) | {_summary(name)} |" for name in names]
        table = ["| Name | In short |", "|---|---|", *rows, ""]
        return "\n".join([*table, "```{eval-rst}", *map(_directive, names), "```"])

    return NAMES.sub(documented, IN_THE_REPOSITORY.sub("", page))


def _summary(name: str) -> str:
    return " ".join(getattr(sw, name).__doc__.split("\n\n")[0].split()).replace("|", r"\|")


def _directive(name: str) -> str:
    thing = getattr(sw, name)
    if inspect.isfunction(thing):
        return f".. autofunction:: storm_window.{name}\n"
    if issubclass(thing, Exception):
        return f".. autoexception:: storm_window.{name}\n   :show-inheritance:\n"
    # What the class's own docstring lists under "Attributes" is not repeated.
    listed = re.findall(r"^    (\w+): ", inspect.getdoc(thing).partition("Attributes:")[2], re.M)
    ours = [base for base in thing.__mro__ if base.__module__.startswith("storm_window")]
    members = dict.fromkeys(
        member
        for base in ours
        for member in [*vars(base).get("__annotations__", {}), *vars(base)]
        if not member.startswith("_") and member not in listed
    )
    options = f"   :members: {', '.join(members)}\n   :undoc-members:\n" if members else ""
    # Only a class that users make themselves shows its arguments.
    is_made = "\nArgs:" in inspect.getdoc(thing) or ".syntax." in thing.__module__
    return f".. autoclass:: storm_window.{name}{'' if is_made else '()'}\n{options}"


def of_commands(page: str) -> str:
    """Append a table of the commands, and a section for each."""
    _, commands = parsers()
    lines = [IN_THE_REPOSITORY.sub("", page), "| Command | What it does |", "|---|---|"]
    for name, parser in commands.items():
        lines.append(f"| [`{name}`](#{name}) | {_sentence(parser.description)} |")
    for name, parser in commands.items():
        usage = parser.format_usage().removeprefix("usage: ")
        lines += ["", f"## {name}", "", _sentence(parser.description), ""]
        lines += ["```text", re.sub(r"\n +", "\n    ", usage).rstrip(), "```", ""]
        for action in parser._actions:
            if action.dest != "help" and action.help != argparse.SUPPRESS:
                lines += [f"`{_spelling(action)}`", f": {_sentence(action.help)}", ""]
        example = inspect.cleandoc(parser.epilog.removeprefix("example:"))
        lines += ["For example:", "", "```sh", example, "```"]
    return "\n".join(lines) + "\n"


def _spelling(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
    return f"{', '.join(action.option_strings)} {value}".strip()


def _sentence(text: str) -> str:
    """Make a sentence in Markdown of a help text, which is plain and has no capital or stop."""
    text = re.sub(r"([\\`*_<>\[\]$|])", r"\\\1", text.replace("%%", "%"))
    text = re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"`\g<0>`", text)
    return f"{text[0].upper()}{text[1:].rstrip('.')}."
