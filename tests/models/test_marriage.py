import itertools
import json

import numpy as np
import pytest

import pdes
from pdes_models import marriage
from pdes_models.marriage.preferences import drawn_preferences
from pdes_models.marriage.report import blocking_pairs

LISTS = {
    "proposers": {"Zoë": ["x", "y"], "b": ["x", "y"], "c": ["y", "x"]},
    "reviewers": {"x": ["c", "b", "Zoë"], "y": ["Zoë", "b", "c"]},
}
ROWS = [[side[:-1], name, *to] for side, people in LISTS.items() for name, to in people.items()]
CSV = "\n".join(map(",".join, ROWS))


def is_stable(lists, partner_of):
    """`partner_of` gives each proposer's reviewer."""
    return not any(
        lists.ranks[rival, proposer] < lists.ranks[rival, partner_of.index(rival)]
        for proposer, choices in enumerate(lists.choices.tolist())
        for rival in choices[: choices.index(partner_of[proposer])]
    )


@pytest.mark.parametrize("seed", range(6))
def test_matching_is_the_best_stable_one_for_every_proposer(seed):
    lists, comparison = drawn_preferences(6, seed), pdes.compare(marriage.build(6, seed=seed))
    stable = [each for each in itertools.permutations(range(6)) if is_stable(lists, each)]
    best = [
        min((each[p] for each in stable), key=lists.choices[p].tolist().index) for p in range(6)
    ]
    result = comparison.results[-1]
    assert comparison.ok
    assert result.tables["matches"]["reviewer"].tolist() == [f"reviewer {r}" for r in best]
    assert result.summary["blocking_pairs"] == 0
    for each in itertools.islice(itertools.permutations(range(6)), 0, None, 20):
        assert (blocking_pairs(lists, np.argsort(each)) == 0) == (each in stable)


def test_steps_are_the_proposals_and_the_picture_draws(tmp_path):
    world = marriage.build(6)
    result = pdes.run(world)
    assert result.events == result.columns[marriage.Proposer]["tried"].sum()
    world.picture(result).savefig(tmp_path / "picture.png")


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.json", json.dumps(LISTS).encode()),
        ("b.csv", CSV.encode()),
        ("c.csv", f"Wishes\r\n\r\nSide;Name;First\r\n{CSV.replace(',', '; ')};;".encode("utf-16")),
        ("d.csv", CSV.replace("x,y", "X,Y").encode("cp1252")),
    ],
)
def test_preferences_load_as_people_save_them_with_unequal_sides(name, data, tmp_path):
    (tmp_path / name).write_bytes(data)
    matches = pdes.run(marriage.build(preferences=tmp_path / name), engine="reference").tables[
        "matches"
    ]
    assert dict(zip(matches["proposer"], matches["reviewer"], strict=True)) == {
        "Zoë": "y",
        "c": "x",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("b,x,y", "b,x"), "the list of b is incomplete: it leaves out y"),
        (CSV.replace("b,x,y", "b,x,x"), "b ranks x, twice"),
        (CSV.replace("b,x,y", "b,x,z"), "b ranks z, who has no list"),
        (CSV.replace("proposer,c", "propser,c"), "line 3 must start with"),
        ('{"proposers": {"a": ["x"], "a": ["x"]}, "reviewers": {"x": ["a"]}}', "a has two lists"),
        ('{"proposers": {}}', 'one object "reviewers"'),
        ("", "no row is of the form"),
    ],
)
def test_faulty_preferences_are_named(text, message, tmp_path):
    (tmp_path / "lists.txt").write_text(text, encoding="utf-8")
    with pytest.raises(pdes.InputError, match=message):
        marriage.build(preferences=tmp_path / "lists.txt")
