"""Definitions in a file of queries."""

import pytest

import storm_window as sw
from storm_window.syntax.queries.property_file import read_property_file

pytestmark = pytest.mark.filterwarnings("error")
MODEL = {'"up"', "load", "N"}


def query(request, grant="true"):
    return f"P=? [ DFW<=2 response({request}, {grant}) ]"


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        (path := tmp_path / "q.props").write_text("\n".join(lines))
        return read_property_file(path).beside(MODEL, 1)

    return read


def test_a_definition_may_follow_its_use(read):
    file = read(
        query('"a"', "label"),
        'label "a" = "b" & f>K; const K = 2*L+g; const L = 1; const M;',
        'label "b" = x=1; formula f = x+g; formula g = 3',
    )
    assert file.queries[0].text == query("x=1 & x+3>K", "label")
    assert list(file.constants.items()) == [("L", "1"), ("K", "2*L+3")]


def test_a_name_of_the_model_is_replaced_from_there_on_with_a_warning(read):
    both = query('"up"', "load>0")
    with pytest.warns(sw.StormWindowWarning, match="line 2: the model has .* too") as caught:
        file = read(
            both, 'label "up" = "up" & x=1; formula load = y; const K = N; const N = 5;', both
        )
    assert len(caught) == 3
    assert [entry.text for entry in file.queries] == [both, query('"up" & x=1', "y>0")]
    assert list(file.constants) == ["K", "N"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("formula f = g; formula g = f;", "f uses g uses f|g uses f uses g"),
        ('label "a" = !"a";', '"a" is defined in terms of itself'),
        ("const K = 1; formula K = 2;", "K is defined twice"),
        ("formula f = failing(DSW=2 count(x=1) <= 1);", "failing cannot stand in a definition"),
    ],
)
def test_faulty_definitions(read, text, message):
    with pytest.raises(sw.QueryError, match=f"line 1, .*({message})"):
        read(text, query("true"))
