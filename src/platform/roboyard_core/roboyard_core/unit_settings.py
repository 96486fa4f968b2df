"""Which calibration a node uses. A unit is one built robot, or one simulated seed."""

from pathlib import Path

from roboyard_core.settings import Settings, setting

STORED, NONE = "stored", "none"


class UnitSettings(Settings):
    calibration: str = setting(
        STORED, "", "`stored` for this unit's if it has one, `none`, or a file.", min_length=1
    )
    unit: str = setting(
        "hardware",
        "",
        "Names this robot's stored calibration. Set for each simulated robot.",
        pattern=r"^[\w-]{1,64}$",
    )

    def calibration_file(self, stored: Path) -> Path | None:
        """None for no calibration. `stored` is where this unit's would be."""
        if self.calibration == STORED:
            return stored if stored.exists() else None
        return None if self.calibration == NONE else Path(self.calibration)
