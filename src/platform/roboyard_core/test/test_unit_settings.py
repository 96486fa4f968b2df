from pathlib import Path

from roboyard_core.unit_settings import UnitSettings


def test_only_the_stored_calibration_may_be_absent(tmp_path):
    stored = tmp_path / "stored.yaml"
    assert UnitSettings().calibration_file(stored) is None
    assert UnitSettings(calibration="mine.yaml").calibration_file(stored) == Path("mine.yaml")
    stored.touch()
    assert UnitSettings().calibration_file(stored) == stored
    assert UnitSettings(calibration="none").calibration_file(stored) is None
