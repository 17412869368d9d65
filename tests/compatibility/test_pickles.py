"""Objects that were pickled with a release open whole."""

import gzip
import html
import pickle
import re

import pytest

from tests.compatibility.observing import differences, whole_view
from tests.compatibility.releases import recorded

stored_results = recorded("pickles", lambda name: name.startswith("result"))


def load(release, name):
    return pickle.loads(gzip.decompress((release / "pickles" / f"{name}.pickle.gz").read_bytes()))


@recorded("pickles")
def test_it_opens_whole_and_can_be_stored_again(release, case, expected):
    value = load(release, case)
    copy = pickle.loads(pickle.dumps(value))
    assert list(differences(expected["view"], whole_view(value))) == []
    assert list(differences(expected["view"], whole_view(copy))) == []


@stored_results
def test_its_report_states_the_same_facts(release, case, expected):
    result = load(release, case)
    paragraph = html.unescape(re.search(r'<p id="paragraph">(.*?)</p>', result.report(), re.DOTALL)[1])
    assert [fact for fact in expected["facts"] if not re.search(fact, paragraph)] == [], paragraph
    assert result.citations


@stored_results
def test_it_can_be_drawn(release, case, expected):
    figure = pytest.importorskip("matplotlib.figure", reason="needs the plot extra").Figure()
    axes = load(release, case).plot(ax=figure.subplots())
    assert set(expected["view"]["taxa"]) <= {text.get_text().strip() for text in axes.texts}
