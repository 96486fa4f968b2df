"""What a robot tells of its battery."""

import math

from sensor_msgs.msg import BatteryState

from roboyard_nodes.messages import to_time

_MEASURES = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")


def battery_state(stamp: float, percentage: float, **known: float) -> BatteryState:
    """Every measure that is not given is NaN, as the message asks."""
    measures = dict.fromkeys(_MEASURES, math.nan) | known
    state = BatteryState(present=True, percentage=percentage, **measures)
    state.header.stamp = to_time(stamp)
    return state
