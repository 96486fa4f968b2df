"""`roboyard reproduce arm-accuracy` and `visual-servoing`. Each part is a module of `trials`."""

from collections.abc import Iterator

from roboyard_cli.reproduce import Conditions, Plot, Row


def accuracy(conditions: Conditions) -> Iterator[Row | Plot]:
    from roboyard_arm.trials import calibration, learning, line

    for trial in (calibration, learning, line):
        yield from trial.rows(conditions)


def servoing(conditions: Conditions) -> Iterator[Row | Plot]:
    from roboyard_arm.trials import servoing

    yield from servoing.rows(conditions)
