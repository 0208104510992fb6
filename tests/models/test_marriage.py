import itertools
import json
import random

import numpy as np
import pytest

import pdes
from pdes_models import marriage
from pdes_models.marriage.preferences import drawn_preferences, read_preferences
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


def matches_of(path):
    result = pdes.run(marriage.build(preferences=path), engine="reference")
    table = result.tables.get("matches", {"proposer": [], "reviewer": []})
    assert result.summary["blocking_pairs"] == 0
    return dict(zip(table["proposer"], table["reviewer"], strict=True))


@pytest.mark.parametrize(
    "headings",
    [
        "side,name,choice 1,choice 2,choice 10",
        "Role,Student,First,2nd,Last",
        "group,id,pref_a,pref_b,pref_c",
    ],
)
def test_columns_may_come_in_any_order(headings, tmp_path):
    rows = [headings.split(","), *([*row, ""][:5] for row in ROWS)]
    path = tmp_path / "lists.csv"
    path.write_text(CSV, "utf-8")
    expected = repr(read_preferences(path))
    for order in itertools.permutations(range(5)):
        path.write_text("\n".join(",".join(row[x] for x in order) for row in rows), "utf-8")
        assert repr(read_preferences(path)) == expected


def test_columns_of_remarks_are_skipped(tmp_path):
    path = tmp_path / "lists.csv"
    path.write_text(
        "date,side,2nd,name,1st,note\nMay,proposer,y,a,x,late\n,reviewer,,x\n,reviewer,,y,a"
    )
    assert matches_of(path) == {"a": "y"}


@pytest.mark.parametrize("seed", range(12))
def test_incomplete_lists_give_the_best_stable_matching_of_acceptable_pairs(seed, tmp_path):
    rng, sides = random.Random(seed), ("abcd", "xyz")
    wants = {
        name: rng.sample(other, rng.randint(0, len(other)))
        for own, other in (sides, sides[::-1])
        for name in own
    }
    path = tmp_path / "lists.csv"
    lines = [["proposer" if x in sides[0] else "reviewer", x, *to] for x, to in wants.items()]
    path.write_text("\n".join(map(",".join, lines)))

    def rank(name, other):
        return [*wants[name], None].index(other)

    pairs, stable = [(p, r) for p in sides[0] for r in wants[p] if p in wants[r]], []
    for chosen in (x for size in range(4) for x in itertools.combinations(pairs, size)):
        partner = dict(chosen) | {r: p for p, r in chosen}
        if len(partner) == 2 * len(chosen):
            blocking = sum(
                rank(p, r) < rank(p, partner.get(p)) and rank(r, p) < rank(r, partner.get(r))
                for p, r in pairs
            )
            partners = np.array([sides[0].find(partner.get(r, "?")) for r in sides[1]])
            assert blocking_pairs(read_preferences(path), partners) == blocking
            stable += [dict(chosen)] * (not blocking)
    best = min(stable, key=lambda each: sum(rank(p, each.get(p)) for p in sides[0]))
    assert matches_of(path) == best
    if seed == 0:
        assert pdes.compare(marriage.build(preferences=path)).ok


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "side,name,2nd,1st,other\nproposer,a,x,y,z\nreviewer,z",
            "do not give the order .* line 2",
        ),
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
