"""The node `sight`, on the simulated arm."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from roboyard_interfaces.msg import TargetSelection, TrackedTarget
from std_msgs.msg import Header

from roboyard_cli import running
from roboyard_cli.job import Job
from roboyard_nodes.messages import seconds, to_time
from roboyard_wheelchair_arm.jobs.bench import Bench
from roboyard_wheelchair_arm.jobs.touching import prepare
from roboyard_wheelchair_arm.nodes.sight import TOO_OLD
from roboyard_wheelchair_arm.trials import distance


def test_a_tap_counts_on_a_remembered_picture_and_on_no_older_one():
    job = Job("wheelchair-arm", "test", seed=1)
    job.stack = job.stack.with_values(memory=0.35)
    with running.start(prepare(job, {})) as session:
        bench, targets = Bench(session), []
        session.node.create_subscription(TrackedTarget, "sight/target", targets.append, 10)
        taps = session.node.create_publisher(TargetSelection, "sight/selection", 10)
        old, pixel = bench.picture.header, bench.truth.pixel_of("6")

        def select(number, header):
            targets.clear()
            taps.publish(TargetSelection(header=header, id=number, pixel=pixel))
            session.sleep(0.22)
            return [each for each in targets if each.selection == number or not number]

        session.sleep(0.22)
        first = select(1, old)[0]
        assert (first.state, bool(first.reason)) == (TrackedTarget.TRACKED, True)
        assert seconds(first.header.stamp) > seconds(old.stamp) + 0.15
        assert first.pixel == pytest.approx(bench.truth.pixel_of("6"), abs=3)
        assert {(each.state, each.reason) for each in select(2, old)} == {(first.LOST, TOO_OLD)}
        assert select(3, Header(stamp=to_time(0)))[-1].state == TrackedTarget.TRACKED
        assert len(select(0, old)) <= 1  # one may have been on its way


def test_the_arm_measures_the_distance_of_a_tilted_panel():
    true, by_ranger, by_joints, deviation = distance.measure(7, 0.45, np.radians(20))
    assert abs(by_ranger - true) < 2 * deviation < 0.01
    assert abs(by_joints - true) < 2 * deviation


def test_the_table_takes_medians_over_sweeps_and_does_not_hide_a_failure():
    sweeps = np.tile(np.array([0.2, 0.3, 0.4])[:, None], (3, 1, 4))
    sweeps[..., 1] += np.outer([1, 2, 9], [0.001, -0.001, 0.003])
    assert distance.table(sweeps) == pytest.approx([1 / 3, 0.4, 0.6, 1 - 44e-6 / 0.02])
    sweeps[0, 0, 1] = np.nan
    assert np.isnan(distance.table(sweeps)).all()
    assert all(row.passed for row in distance.exact_rows())
