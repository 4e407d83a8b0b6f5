"""Sphinx's configuration. build.py starts Sphinx, on copies of the pages."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from pygments import token
from pygments.lexer import RegexLexer, bygroups, using, words
from pygments.lexers.shell import BashLexer
from sphinx import addnodes

import storm_window as sw

project = "storm-window"
release = sw.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # Quotes and double hyphens are syntax here.
highlight_language = "text"

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # The first query may have to compile its kernels.
nb_output_stderr = "remove"

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # They name internal aliases, and each docstring says it in words.
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_theme_options = {
    "top_of_page_buttons": [],
    "light_css_variables": dict.fromkeys(
        ["color-brand-primary", "color-brand-content", "color-brand-visited"], "#1b5e9e"
    ),
    "dark_css_variables": dict.fromkeys(
        ["color-brand-primary", "color-brand-content", "color-brand-visited"], "#7db8f0"
    ),
}


class PrismLexer(RegexLexer):
    """This colours the PRISM language, which Pygments does not know."""

    keywords = "dtmc mdp const int double bool formula label module endmodule init rewards"
    tokens = {  # noqa: RUF012
        "root": [
            (r"//.*", token.Comment),
            (r'"[^"]*"', token.String),
            (words([*keywords.split(), "endrewards"], suffix=r"\b"), token.Keyword),
            (r"\[[A-Za-z_]\w*\]", token.Name.Function),
            (r"\d+(\.\d+)?", token.Number),
            (r"\w+|\s+|.", token.Text),
        ]
    }


class ConsoleLexer(RegexLexer):
    """This sets commands off from their output. Pygments' own cannot take a query of two lines."""

    tokens = {  # noqa: RUF012
        "root": [
            (r"(\$ )((?:.*[\\,]\n)*.*\n)", bygroups(token.Generic.Prompt, using(BashLexer))),
            (r".*\n", token.Generic.Output),
        ]
    }


def mathml(node, display):
    """Return a formula as MathML, which browsers draw themselves, without a script."""
    # The converter takes infinity for an operator, which would get space around it.
    return convert(node.astext(), display=display).replace("<mo>&#x0221E;</mo>", "<mi>∞</mi>")


def inline_formula(writer, node):
    writer.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def displayed_formula(writer, node):
    writer.body.append(mathml(node, "block"))
    raise nodes.SkipNode


def set_off_arguments(app, tree):
    """Put a colon after an argument's name, where Sphinx leaves two hyphens to smart quotes."""
    for text in list(tree.findall(nodes.Text)):
        if text == " -- ":
            text.parent.replace(text, nodes.Text(": "))


def link_public_names(app, tree):
    """Link `sw.check` or `Result` to the reference, wherever a page or a docstring has it."""
    for literal in list(tree.findall(nodes.literal)):
        found = re.fullmatch(r"sw\.(\w+)|([A-Z]\w+)", literal.astext())
        name = found and (found[1] or found[2])
        is_in_text = isinstance(literal.parent, nodes.paragraph)
        if name in sw.__all__ and is_in_text:
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=f"storm_window.{name}"
            )
            literal.replace_self(link)
            link += literal


def setup(app):
    app.add_lexer("prism", PrismLexer)
    app.add_lexer("console", ConsoleLexer)
    app.add_html_math_renderer("mathml", (inline_formula, None), (displayed_formula, None))
    app.connect("doctree-read", link_public_names)
    app.connect("doctree-read", set_off_arguments)
