import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_mecanum import sizing
from roboyard_mecanum.reproduce import sizing_rows


def test_the_papers_design_gives_the_known_figures():
    assert [row.claim for row in sizing_rows() if row.passed is not True] == []


def test_as_printed_it_gives_the_misprints_figures():
    printed, corrected = (sizing.demand(sizing.Design(), each) for each in (True, False))
    assert (printed.acceleration_torque, printed.nominal_power) == pytest.approx((0.2, 2.01), 0.005)
    assert corrected.nominal_power == pytest.approx(17.5, 0.005)


def test_the_trial_cruises_at_the_steady_state_voltage():
    trace = sizing.try_motor(sizing.Design()).trace
    current = 49.5 * 9.81 * 0.003 / 2 / 0.95 / 4 / 29.7 / 0.8 / 0.0234
    voltage = 2.32 * current + 0.0234 * 1.5 / 0.0762 * 29.7
    assert trace[trace[:, 0].searchsorted(5.9), 3:] == pytest.approx([current, voltage], 0.01)


@given(
    st.dictionaries(
        st.sampled_from(list(sizing.Design.model_fields)),
        st.one_of(st.floats(), st.floats(0, 50), st.text(max_size=3)),
        max_size=2,
    )
)
def test_any_design_is_refused_or_has_finite_demands(tmp_path_factory, values):
    (path := tmp_path_factory.getbasetemp() / "design.yaml").write_text(json.dumps(values))
    with contextlib.suppress(InputError):
        assert np.isfinite(sizing.demand(sizing.read_design(path, {}))).all()


def test_the_job_passes_the_papers_robot_and_fails_a_heavy_one(roboyard, tmp_path):
    assert roboyard("mecanum", "size", "--json", "--out", tmp_path).value["passed"]
    assert "data:image/png" in (tmp_path / "report.html").read_text()
    heavy = roboyard("mecanum", "size", "--mass", 200, "--json", status=1).value
    assert (heavy["code"], heavy["passed"]) == ("UNDERSIZED", False)
    assert "motor, continuous torque" in heavy["error"]
