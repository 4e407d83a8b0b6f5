"""Which question a query asks: the first here that accepts it."""

from storm_window.query.syntax import Multi, Query
from storm_window.questions.best_number import BestNumber
from storm_window.questions.classical import Classical
from storm_window.questions.expected_number import ExpectedNumber
from storm_window.questions.expected_size import ExpectedSize
from storm_window.questions.guaranteed import Guaranteed
from storm_window.questions.probability import Probability
from storm_window.questions.question import Question
from storm_window.questions.smallest_size import SmallestSize
from storm_window.questions.sure import Sure
from storm_window.questions.tradeoff import Tradeoff

_QUESTIONS: tuple[type[Question], ...] = (
    Guaranteed,
    Tradeoff,
    Classical,
    ExpectedNumber,
    BestNumber,
    ExpectedSize,
    SmallestSize,
    Sure,
    Probability,
)


def question_of(query: Query | Multi) -> type[Question]:
    return next(question for question in _QUESTIONS if question.accepts(query))
