"""The shared driver, which also tells the battery's state from the drives' supply."""

import math
from typing import Any

from sensor_msgs.msg import BatteryState

from roboyard_mecanum import battery
from roboyard_nodes.driver import Driver
from roboyard_nodes.messages import to_time

_UNKNOWN = dict.fromkeys(("temperature", "current", "charge", "capacity"), math.nan)


class BaseDriver(Driver):
    def __init__(self, name: str = "driver", **options: Any) -> None:
        super().__init__(name, **options)
        self._batteries = self.create_publisher(BatteryState, "battery_state", 1)
        self.create_timer(1.0, self._report_battery)

    def _report_battery(self) -> None:
        if math.isnan(voltage := self._bus.supply_voltage()):
            return
        state = BatteryState(
            voltage=voltage, design_capacity=battery.CAPACITY, present=True, **_UNKNOWN
        )
        state.header.stamp = to_time(self.now())
        if voltage > battery.CHARGING:
            state.percentage = math.nan
            state.power_supply_status = BatteryState.POWER_SUPPLY_STATUS_CHARGING
        else:
            state.percentage = battery.charge_at(voltage)
            state.power_supply_status = BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
        self._batteries.publish(state)
