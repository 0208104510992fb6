"""Implements `pdes predict` and `pdes design`. Each imports the analysis late, as SciPy is slow."""

import math
from typing import Annotated, Any

from cyclopts import Parameter

from pdes.cli.printing import as_json, listing
from pdes.cli.shared_flags import Config, Json
from pdes.errors import InputError, did_you_mean

Death = Annotated[float, Parameter(help="The rate at which each active robot stops.")]
Power = Annotated[float, Parameter(help="What an active robot draws.")]
Polynomial = Annotated[
    str | None,
    Parameter(help="The coefficients of an f(n) to integrate, from the constant: 0,-40,2."),
]
QUANTITIES = ("activity_time", "energy", "integral")
QUANTILES = (0.05, 0.5, 0.95)


def predict(
    *,
    robots: Annotated[int, Parameter(help="The number active at first.")] = 20,
    birth: Annotated[float, Parameter(help="The rate at which each wakes an idle one.")] = 0.6,
    death: Death = 1.0,
    power: Power = 1.0,
    polynomial: Polynomial = None,
    config: Config = None,
    json: Json = False,
) -> int:
    """What to expect of a swarm whose robots stop and wake each other at random."""
    from pdes.analysis import Swarm

    swarm = Swarm(robots, birth, death)
    facts = {
        "expected_activity_time": swarm.expected_activity_time(),
        "expected_energy": swarm.expected_energy(power),
        **({"expected_integral": swarm.expected(function_of(polynomial))} if polynomial else {}),
        "extinction_probability": swarm.extinction(),
    }
    for name, total in ("activity_time", swarm.activity_time()), ("energy", swarm.energy(power)):
        facts |= {f"{name}_p{100 * p:.0f}": total.quantile(p) for p in QUANTILES}
    infinite = {name: "infinite" for name, value in facts.items() if math.isinf(value)}
    if json:
        print(as_json({**facts, "infinite": list(infinite)}))
    else:
        print(
            "\n".join(
                [f"{robots} robots, birth {birth:g}, death {death:g}", *listing(facts | infinite)]
            )
        )
    return 0


def design(
    quantity: str,
    *,
    at_least: Annotated[float | None, Parameter(help="The target, as a floor.")] = None,
    at_most: Annotated[float | None, Parameter(help="The target, as a ceiling.")] = None,
    probability: Annotated[
        float | None, Parameter(help="How surely to meet it. By default, on average.")
    ] = None,
    robots: Annotated[int | None, Parameter(help="Give this to find the birth rate.")] = None,
    birth: Annotated[float | None, Parameter(help="Give this to find the robots.")] = None,
    death: Death = 1.0,
    power: Power = 1.0,
    polynomial: Polynomial = None,
    config: Config = None,
    json: Json = False,
) -> int:
    """Find the birth rate, or the number of robots, that meets a target.

    QUANTITY is activity-time, energy, or integral, which is that of --polynomial.
    """
    from pdes.analysis import find_birth, find_robots

    name = quantity.lower().replace("-", "_")
    if name not in QUANTITIES:
        hint = did_you_mean(name, QUANTITIES)
        raise InputError(f"The quantity is one of {', '.join(QUANTITIES)}, not {quantity!r}.{hint}")
    if (name == "integral") != bool(polynomial):
        raise InputError("The quantity `integral` and --polynomial go together.")
    total: Any = function_of(polynomial) if polynomial else name
    target: dict[str, Any] = {"at_least": at_least, "at_most": at_most, "probability": probability}
    if robots is not None and birth is None:
        birth = find_birth(total, robots=robots, death=death, power=power, **target)
        found = f"a birth rate of {birth:.10g} or {'more' if at_most is None else 'less'}"
    elif birth is not None and robots is None:
        robots = find_robots(total, birth=birth, death=death, power=power, **target)
        found = f"{robots:,} robots or {'more' if at_most is None else 'fewer'}"
    else:
        raise InputError(
            "Give --robots to find the birth rate, or else --birth to find the robots."
        )
    answer = {"robots": robots, "birth": birth, "death": death, "quantity": name, **target}
    print(as_json(answer) if json else f"The target is met with {found}.")
    return 0


def function_of(polynomial: str) -> Any:
    """Parse coefficients such as `0,-40,2` into a polynomial in the count."""
    try:
        coefficients = [float(word) for word in polynomial.split(",")]
    except ValueError:
        raise InputError(
            f"--polynomial takes numbers such as 0,-40,2, not {polynomial!r}."
        ) from None
    return lambda count: sum(factor * count**power for power, factor in enumerate(coefficients))
