"""A DC motor under its drive's speed and current loops. SI units, at the motor's shaft."""

import math
from dataclasses import dataclass

USABLE_VOLTAGE = 0.9  # of the supply; the power stage keeps the rest
_STANDSTILL = 10.0  # rad/s, below which a gear's loss fades


def within(value: float, limit: float) -> float:
    """No further from 0 than `limit`. With `min` and `max` it would take five times as long."""
    return limit if value > limit else value if value >= -limit else -limit


@dataclass(slots=True)
class Motor:
    """The current loop is far faster than a step, so only the supply's voltage holds it back."""

    torque_constant: float
    resistance: float
    inductance: float
    current_limit: float
    speed_p: float  # A s/rad
    speed_i: float  # A/rad
    supply: float = 24.0
    efficiency: float = 1.0  # of the gear behind it
    current: float = 0.0
    voltage: float = 0.0
    _integral: float = 0.0

    def follow_speed(self, wanted: float, speed: float, offset: float, duration: float) -> float:
        """Run the speed loop, with the current `offset` added. Gives the torque."""
        error = wanted - speed
        demand = self.speed_p * error + self._integral + offset
        torque = self.follow_current(demand, speed, duration)
        if (demand - self.current) * error <= 1e-9:  # not while it pushes against a limit
            self._integral += self.speed_i * error * duration
        return torque

    def follow_current(self, wanted: float, speed: float, duration: float) -> float:
        """Gives the torque, less the gear's loss."""
        wanted = within(wanted, self.current_limit)
        reactance, most = self.inductance / duration, USABLE_VOLTAGE * self.supply
        # L di/dt = v - R i - k ω, by a backward Euler step
        opposing = self.torque_constant * speed - reactance * self.current
        self.voltage = within((self.resistance + reactance) * wanted + opposing, most)
        self.current = (self.voltage - opposing) / (self.resistance + reactance)
        torque = self.torque_constant * self.current
        return torque - (1 - self.efficiency) * abs(torque) * math.tanh(speed / _STANDSTILL)

    def switch_off(self) -> float:
        self.current = self.voltage = self._integral = 0.0
        return 0.0
