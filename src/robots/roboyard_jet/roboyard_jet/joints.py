"""The joints, in the order that all arrays of this package have."""

import numpy as np

LEFT, RIGHT, NONE = 0, 1, -1
SIDES = ("left", "right")

_LEG = ("hip_yaw", "hip_roll", "hip_pitch", "knee", "ankle_pitch", "ankle_roll")
_ARM = (
    *("shoulder_pitch", "shoulder_roll", "shoulder_yaw", "elbow"),
    *("wrist_yaw", "wrist_roll", "hand_yaw", "grip"),
)
NAMES = [
    *(f"{side}_{name}" for side in "lr" for name in _LEG),
    *("waist_yaw", "waist_roll"),
    *(f"{side}_{name}" for side in "lr" for name in _ARM),
    *("head_yaw", "head_pitch"),
]
LEGS, ARMS = (slice(0, 6), slice(6, 12)), (slice(14, 21), slice(22, 29))
WAIST, UPPER, GRIPS = slice(12, 14), slice(12, 32), (21, 29)
SPINDLE = "spindle"
FORCE_SENSORS = ("l_sole", "r_sole", "l_wrist", "r_wrist")  # the links whose frames they measure in

_LEFT_LEG, _LEFT_ARM = (
    np.array([0, 2, -2, 42, -40, -2]),
    np.array([40, -95, -80, -110, 0, -70, -10]),
)
STANDBY = np.radians([*_LEFT_LEG, *-_LEFT_LEG, 0, 0, *_LEFT_ARM, 0, *-_LEFT_ARM, 0, 0, 0])

# The names in the authors' own software, whose "WaistPitch" yaws and whose "WaistYaw" rolls.
ALIASES = {"WaistPitch": "waist_yaw", "WaistYaw": "waist_roll"}
for _name in NAMES:
    _side, _, _rest = _name.partition("_") if _name[1] == "_" else ("", "", _name)
    _rest = {"knee": "knee_pitch", "elbow": "elbow_roll", "grip": "gripper"}.get(_rest, _rest)
    ALIASES.setdefault(f"{_side.upper()}_{_rest.title().replace('_', '')}".lstrip("_"), _name)
