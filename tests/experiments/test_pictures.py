"""What each picture says, and where it puts what is no number."""

import matplotlib
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from models import SERVED

import storm_window as sw

QUERY = "P=? [ DFW<=L parity() ]"
DELAY = 'Pmax=? [ FW<=L mp("delay") <= v ]'


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text) if text.get_visible())


def strips(figure):
    """The places of the marks beside the scale, by the name of their row."""
    found = {}
    for axes in figure.axes:
        names = [label.get_text() for label in axes.get_yticklabels()]
        for line in axes.lines if not axes.get_ylabel() else ():
            ((x, y),) = line.get_xydata()
            found.setdefault(names[round(y)], []).append(x)
    return found


def scale_of(figure):
    (axes,) = (axes for axes in figure.axes if axes.get_ylabel())
    return axes


@pytest.fixture(scope="module")
def coin():
    return sw.load(sw.example("figure2-open.pm"), {"p": 0.9})


@pytest.mark.parametrize(
    ("objective", "label"),
    [
        ('DFW{"time"}<=T response("pending", "acked")', "deadline T"),
        ('DSW{"time"}=T count("pending") <= 3', "window size T"),
    ],
)
def test_only_a_window_that_must_close_in_time_has_a_deadline(objective, label):
    sweep = sw.sweep(sw.load(sw.example("link.nm")), f"Pmax=? [ {objective} ]", {"T": "3:4"})
    assert label in words(sw.plot(sweep))


def test_a_curve_names_its_model_and_constants_in_every_format(coin, tmp_path):
    sweep = sw.sweep(coin, QUERY, {"L": "2:4"})
    figure = sw.plot(sweep)
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert scale_of(figure).lines[0].get_ydata() == pytest.approx([0.9, 0.99, 0.999])
    for text in ("figure2-open.pm, p=0.9", "window size L", "BW limit, which no size exceeds: 1"):
        assert text in words(figure)
    for name, magic in (("p.PNG", b"\x89PNG"), ("p.pdf", b"%PDF"), ("p.svg", b"<?xml")):
        sw.plot(sweep, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(magic)


def test_few_values_give_curves_and_many_a_heat_map(server):
    few = sw.plot(sw.sweep(server, DELAY, {"v": "{0.5,1}", "L": "1:7"}))
    assert [line.get_label() for line in scale_of(few).lines] == ["v=0.5", "v=1"]
    assert not scale_of(few).images
    many = sw.plot(sw.sweep(server, DELAY, {"L": "0:6", "v": "0.4:0.1:1"}))
    assert many.axes[0].images[0].get_array().shape == (7, 7)
    (marks,) = many.axes[0].lines
    assert (marks.get_label(), {*marks.get_xdata()}) == ("error", {0})


def test_what_is_no_number_stays_off_the_scale(server):
    sizes = 'Pmax>=1 [ FW<=? mp("delay") <= v ]'
    figure = sw.plot(sw.sweep(server, sizes, {"v": "{0.25,0.75,1}"}))
    assert strips(figure) == {"no size suffices": [0.25]}
    times = 'Tmax=? [ F fails(DSW=K count("miss") <= 1) ]'
    figure = sw.plot(sw.sweep(sw.load(sw.example("task.nm")), times, {"K": "0:4"}), log=True)
    assert strips(figure) == {"error": [0], "infinite": [1, 2]}
    assert scale_of(figure).get_yscale() == "log"


def test_a_logarithmic_scale_stretches_both_ends_of_a_probability(coin):
    figure = sw.plot(sw.sweep(coin, QUERY, {"L": "1:8"}), log=True)
    figure.draw_without_rendering()
    assert (scale_of(figure).get_yscale(), strips(figure)) == ("logit", {"exactly 0": [1]})
    assert "1 \N{MINUS SIGN} 1e-06" in words(figure)


@pytest.mark.parametrize(
    "query, grid, log, scales",
    [
        ('S=? [ failing(DSW=6 count("lost") <= m) ]', {"m": "1:5"}, None, ("linear", "log")),
        ('S=? [ failing(DSW=6 count("lost") <= m) ]', {"m": "1:5"}, False, ("linear", "linear")),
        ('S=? [ !failing(DSW=6 count("lost") <= m) ]', {"m": "1:5"}, None, ("linear", "logit")),
        ('S=? [ outage(DSW=6 count("lost") <= m) ]', {"m": "1:2"}, None, ("linear", "linear")),
        ('R{"lost": 1, else: 0}=? [ C<=n ]', {"n": [10, 10**6, 10**12]}, None, ("log", "log")),
        ('R{"lost": -1, else: 0}=? [ C<=n ]', {"n": [1, 1000, 2000]}, None, ("linear", "linear")),
    ],
)
def test_an_axis_is_logarithmic_where_its_numbers_span_decades(query, grid, log, scales):
    rows = sw.sweep(sw.load(sw.example("bursty-link.pm")), query, grid)
    axes = scale_of(sw.plot(rows, log=log))
    assert not any(row.error for row in rows)
    assert (axes.get_xscale(), axes.get_yscale()) == scales


def test_a_run_shows_actions_and_weights_and_no_window_of_one_step(server):
    run = sw.simulate(server, 'Pmax=? [ FW<=8 mp("delay") <= 0.7 ]', steps=60, seed=2, runs=1)
    actions, weights, windows = sw.plot(run).axes
    names = [label.get_text() for label in actions.get_yticklabels()]
    assert [names[row] for row in actions.lines[0].get_ydata()] == list(run.actions)
    waiting = [server.valuation(state)["job"] == 1 for state in run.states[:60]]
    assert [bar.get_height() for bar in weights.patches] == waiting
    assert min(bar.get_width() for bar in windows.patches) > 1


def test_a_pareto_curve_and_users_text_as_text(server, coin, tmp_path):
    curve = f'multi(Pmax=? [ DFW<=4 {SERVED} ], Pmax=? [ DFW<=1 mp("energy") <= 0 ])'
    text = words(sw.plot(sw.check(server, curve)))
    assert "optimal trade-offs" in text
    assert "server.nm" in text
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        sw.plot(sw.sweep(coin, {r"$\x$ <b>": QUERY}, {"L": "2:3"}), tmp_path / "p.svg")
    assert r"$\x$ &lt;b&gt;" in (tmp_path / "p.svg").read_text()
