"""`roboyard reproduce rgbd-slam-rrt`. The paper's results are pictures, so the targets are ours."""

from collections.abc import Iterator

from roboyard_cli.reproduce import Conditions, Plot, Row
from roboyard_slam.trials import growth, hand_held, laps, logs, tours, trees


def study(conditions: Conditions) -> Iterator[Row | Plot]:
    for trial in (trees, laps, tours, hand_held, logs, growth):
        yield from trial.rows(conditions)
    yield Row(
        "The laboratory's map, over WiFi from a TX2", "a picture", "needs hardware", "none", None
    )
