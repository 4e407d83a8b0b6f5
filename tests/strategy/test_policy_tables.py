"""Policy tables as people, pandas and spreadsheets save them."""

from fractions import Fraction

import pytest
from models import from_text

import storm_window as sw

MODEL = """mdp module m stage : [0..3]; lucky : bool;
  [] stage=0 -> 1/4 : (stage'=1) & (lucky'=true) + 3/4 : (stage'=1);
  [stay] stage=1 -> (stage'=lucky ? 3 : 2);
  [jump] stage=1 -> 1/3 : (stage'=3) + 2/3 : (stage'=2);
  [] stage>1 -> true;
endmodule"""
QUERY = "Pmax=? [ BW parity(stage=3: 0, else: 1) ]"


@pytest.fixture(scope="module")
def model():
    return from_text(MODEL)


def achieved(model, folder, text):
    (folder / "p.csv").write_text(text)
    return sw.verify(model, QUERY, folder / "p.csv", exact=True).value


@pytest.mark.parametrize(
    "text",
    [
        "action,lucky,stage\nstay,true,1\njump,false,1\n",
        ",stage,lucky,action\n0,1,True,stay\n1,1,False,jump\n",
        ",Unnamed: 0,lucky,stage,choice\n0,7,True,1.0,0.0\n1,9,False,1.0,1.0\n",
        "Stage;Lucky;Action;\n1,0;TRUE;stay;\n;;;\n1,0;FALSE;jump;\n",
        'stage,why,lucky,action\n1,"safe,\nso far",true,stay\n,see above,,\n1,,false,jump\n',
        "sep=;\nBest action, by state;;\n\nstage;lucky;action\n1;true;stay\n1;false;jump\n",
        "action\nstage\tlucky\taction\n1\ttrue\tstay\n1\tfalse\tjump\tmy idea\n",
        "stage,lucky,action,choice,visits\n1,true,stay,0,1\n1,false,,1,0\n",
    ],
)
def test_tables_that_mean_the_same(model, tmp_path, text):
    assert achieved(model, tmp_path, text) == Fraction(1, 2)


@pytest.mark.parametrize(
    "text",
    [
        ",stage,action\n0,1,stay\n",
        "stage,action,why\n1,stay,it is safe\n",
        "stage,action,note 1\n1,stay,1\n",
        "stage,action,score\n1,stay,0.25\n",
    ],
)
def test_other_columns_beside_only_some_variables(model, tmp_path, text):
    assert achieved(model, tmp_path, text) == Fraction(1, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stage,luky,action\n1,true,stay\n", "line 1: unknown variable luky. Did you mean lucky"),
        ("stage,fortune,action\n1,yes,stay\n", "unknown variable fortune"),
        ("stage,,action\n1,true,stay\n", "column 2 has values but no name"),
        (",action\n1,stay\n", "column 1 has values but no name"),
        ("stage,stage,action\n1,1,stay\n", "two columns are stage"),
        ("stage,action,choice\n1,stay,1\n", "line 2: .*choice 1 is jump, not stay"),
        ("Title\nstage,action\n1,stay\n1,jump\n", "line 4: this contradicts line 3"),
        ("stage;action\n1.000;stay\n", "line 2: .*thousands"),
        ("stage,lucky,choice\n1,0,true,1\n", "line 2: .*more values"),
        ("stage,action\n1\n", "line 2: expected a value for each"),
        ("stage,choice\n1,0.5\n", "line 2: expected the number of a choice"),
        ("stage,move\n1,stay\n", "neither a strategy in JSON nor a policy table"),
    ],
)
def test_faulty_tables(model, tmp_path, text, message):
    with pytest.raises(sw.ModelError, match=message):
        achieved(model, tmp_path, text)


def test_a_variable_may_be_called_action(tmp_path):
    model = from_text(MODEL.replace("lucky", "action"))
    for last, answers in (("choice", "01"), ("action", ("stay", "jump"))):
        text = "stage,action,{}\n1,true,{}\n1,false,{}\n".format(last, *answers)
        assert achieved(model, tmp_path, text) == Fraction(1, 2)


@pytest.mark.parametrize("name", ["c.csv", "c_config.json"])
def test_the_files_for_dtcontrol_are_recognised(model, tmp_path, name):
    sw.check(model, QUERY, strategy=True).strategy.save(tmp_path / "c.csv")
    with pytest.raises(sw.ModelError, match=r"for dtControl.*\.json"):
        sw.verify(model, QUERY, tmp_path / name)
