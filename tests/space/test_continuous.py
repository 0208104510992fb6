import numpy as np
import pytest

import pdes
from pdes.space.continuous import greatest_square


def test_offset_is_the_shortest_way_round():
    ring, box = pdes.Continuous(10, 4, periodic=True), pdes.Continuous(10, 4, 20)
    assert ring.offset((9, 0.5), np.array([22, 0.5])).tolist() == [3, 0]
    assert ring.distance([1, 0.5], (9, -1)) == 2.5
    assert box.distance((9, 0, 0), (6, 4, 12)) == 13


def test_squares_are_cut_off_exactly_where_their_roots_pass_the_radius():
    radii = np.append(10 ** np.random.default_rng(0).uniform(-9, 9, 2000), [0, 1, 2**0.5])
    squares = np.array(list(map(greatest_square, radii.tolist())))
    assert (np.sqrt(squares) <= radii).all()
    assert (np.sqrt(np.nextafter(squares, np.inf)) > radii).all()


def test_cells_are_stretched_to_fill_the_space():
    space = pdes.Continuous(5, 2.2, cell_size=2.4)
    assert (space.size, space.grid.width, space.grid.height) == ((5.0, 2.2), 2, 1)
    assert [space.cell_at(x, 2.2) for x in (-0.1, 0, 2.49, 2.5, 5, 5.1)] == [-1, 0, 0, 1, 1, -1]
    assert space.position(1) == pytest.approx([3.75, 1.1])
    assert pdes.Continuous(2**20, 2**20).grid.width == 2**15


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(5, 7), (3, 4, 5)])
def test_step_is_possible_if_every_point_on_the_way_is_free(shape, periodic):
    rng, sides = np.random.default_rng(2), np.array([6, 9, 4][: len(shape)])
    space = pdes.Continuous(*sides, periodic=periodic, free=rng.random(shape) < 0.8)
    answers = []
    for start, vector in rng.uniform([[0], [-0.5]], [[1], [0.5]], (150, 2, len(shape))) * sides:
        line = start + np.linspace(0, 1, 5000)[:, None] * vector
        cells = tuple((np.floor(line / sides * shape[::-1]).astype(int) % shape[::-1]).T[::-1])
        is_inside = periodic or ((line >= 0) & (line <= sides)).all()
        answers.append(space.can_step(start, vector))
        assert answers[-1] == (is_inside and space.free[cells].all())
    assert 0.1 < np.mean(answers) < 0.9


@pytest.mark.parametrize(
    ("sides", "options", "message"),
    [
        ((0, 1), {}, "width must be a number from"),
        ((1, np.float32(0)), {}, "height must be a number from"),
        ((1, 1), {"periodic": (True, False)}, "one bool for all the axes"),
        ((1, 1, np.nan), {}, "depth must be a number from"),
        ((1e6, 1e6), {"cell_size": 1}, "makes more than 2,147,483,647 cells"),
        ((1, 1), {"free": [[1, 0]]}, "array of bools with 2 dimensions"),
        ((1, 1), {"free": [[True]], "cell_size": 1}, "not both"),
    ],
)
def test_impossible_space_is_refused(sides, options, message):
    with pytest.raises(pdes.InputError, match=message):
        pdes.Continuous(*sides, **options)
