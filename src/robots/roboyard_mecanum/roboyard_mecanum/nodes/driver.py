"""The shared driver, which also tells the battery's state from the drives' supply."""

import math
from typing import Any

from sensor_msgs.msg import BatteryState

from roboyard_mecanum import battery
from roboyard_nodes.battery import battery_state
from roboyard_nodes.driver import Driver


class BaseDriver(Driver):
    def __init__(self, name: str = "driver", **options: Any) -> None:
        super().__init__(name, **options)
        self._batteries = self.create_publisher(BatteryState, "battery_state", 1)
        self.create_timer(1.0, self._report_battery)

    def _report_battery(self) -> None:
        if math.isnan(voltage := self._bus.supply_voltage()):
            return
        is_charging = voltage > battery.CHARGING
        charge = math.nan if is_charging else battery.charge_at(voltage)
        state = battery_state(self.now(), charge, voltage=voltage, design_capacity=battery.CAPACITY)
        state.power_supply_status = (
            state.POWER_SUPPLY_STATUS_CHARGING
            if is_charging
            else state.POWER_SUPPLY_STATUS_DISCHARGING
        )
        self._batteries.publish(state)
