"""The columns that tables of a parallel run against a sequential one share."""

from statistics import median

from benchmarks.timing import Lap, Race

SPEED = ("Events", "Sequential, s", "Speed-up", "Range")
WAYS = ("Windows", "Safe", "Time Warp", "One worker", "Idle")


def speed_cells(race: Race) -> list[str]:
    ratios = race.ratios("parallel", "sequential")
    return [
        f"{race.events('sequential'):,}",
        f"{race.seconds('sequential'):.1f}",
        f"{median(ratios):.2f}",
        f"{min(ratios):.2f} to {max(ratios):.2f}",
    ]


def way_cells(race: Race) -> list[str]:
    """Give the share of all the rounds' events that ran each way, and the median idle share."""
    counts = [sum(way) for way in zip(*map(events_by_way, race.laps["parallel"]), strict=True)]
    return [*(f"{count / sum(counts):.0%}" for count in counts), f"{race.stat('idle'):.0%}"]


def events_by_way(lap: Lap) -> tuple[int, int, int, int]:
    stats = lap.stats
    windowed, safe, alone = stats.windowed_events, stats.safe_events, stats.sequential_events
    return windowed, safe, lap.events - windowed - safe - alone, alone
