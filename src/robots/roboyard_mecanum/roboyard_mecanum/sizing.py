"""Sizing the drives by the paper's equations (1) to (20), and trying the motor on its duty."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.loose_yaml import read_loose_yaml
from roboyard_core.settings import Settings, setting
from roboyard_devices.canopen.motor import USABLE_VOLTAGE, Motor

GRAVITY = 9.81  # m/s²
RPM = math.pi / 30  # rad/s
OVERLOAD = 1.1  # of the mass, in the trial
_BANDWIDTH = 20.0  # rad/s, of the trial's speed loop
_STEP = 0.002  # s
_STEADY_AFTER = 3.0  # s of cruising, which stand for all of it


class Design(Settings):
    """The defaults are the paper's robot, with an RE 25 and a GP 26 A at each wheel."""

    mass: float = setting(45.0, "kg", "Of the robot.", ge=0.01, le=1e5)
    speed: float = setting(1.5, "m/s", "Its cruising speed.", ge=0.001, le=100)
    wheels: int = setting(4, "", "Those that are driven.", ge=1, le=100)
    wheel_diameter: float = setting(0.1524, "m", "Over the rollers.", ge=0.005, le=10)
    wheel_inertia: float = setting(1.742e-3, "kg m²", "Of one wheel.", ge=0, le=1e4)
    shaft_inertia: float = setting(1e-5, "kg m²", "Of its shaft.", ge=0, le=1e4)
    sinking: float = setting(0.003, "m", "Of a roller: z of the rolling resistance.", ge=0, le=1)
    slope: float = setting(0.0, "rad", "Of the floor.", ge=0, le=1)
    ramp_time: float = setting(3.0, "s", "To gain speed, and to lose it.", ge=0.05, le=600)
    cruise_time: float = setting(240.0, "s", "Between the ramps.", ge=0, le=1e7)
    rest_time: float = setting(0.0, "s", "After them.", ge=0, le=1e7)
    bearing_factor: float = setting(0.95, "", "δ.", ge=0.01, le=1)
    confidence: float = setting(0.8, "", "κ.", ge=0.01, le=1)
    power_factor: float = setting(1.2, "", "PF, a margin.", ge=1, le=10)
    gearhead: float = setting(27.0, "", "Its reduction.", ge=0.1, le=1e4)
    belt: float = setting(1.1, "", "Likewise.", ge=0.1, le=100)
    efficiency: float = setting(0.8, "", "η, of both.", ge=0.01, le=1)
    gearhead_torque: float = setting(2.25, "N m", "Its continuous rating.", gt=0, le=1e6)
    gearhead_peak_torque: float = setting(3.2, "N m", "Its intermittent one.", gt=0, le=1e6)
    supply: float = setting(24.0, "V", "Of the drives.", ge=1, le=1000)
    motor_power: float = setting(20.0, "W", "Its rating.", gt=0, le=1e6)
    no_load_speed: float = setting(9560.0, "rpm", "At that supply.", gt=0, le=1e6)
    torque_constant: float = setting(0.0234, "N m/A", "Of the motor.", ge=1e-4, le=100)
    resistance: float = setting(2.32, "Ω", "Between its terminals.", ge=1e-4, le=1e4)
    inductance: float = setting(0.000238, "H", "Likewise.", ge=0, le=1)
    rotor_inertia: float = setting(1.08e-6, "kg m²", "Of the motor.", ge=0, le=100)
    nominal_current: float = setting(1.16, "A", "What it bears for ever.", gt=0, le=1e4)
    current_limit: float = setting(3.0, "A", "What its drive gives at most.", gt=0, le=1e4)

    @property
    def gear(self) -> float:
        return self.gearhead * self.belt

    @property
    def cycle_time(self) -> float:
        return 2 * self.ramp_time + self.cruise_time + self.rest_time

    def resistance_force(self, mass: float) -> float:
        """(3) and (4), and the slope, which the paper's tunnel lacks."""
        rolling = self.sinking / self.wheel_diameter * math.cos(self.slope)
        return mass * GRAVITY * (rolling + math.sin(self.slope))


class Demand(NamedTuple):
    """In SI units, and rpm where the name says so."""

    wheel_rpm: float  # (1), with its margin
    nominal_force: float  # of the whole robot, as are the next two
    nominal_torque: float
    acceleration_torque: float
    nominal_power: float  # of one wheel, as are all that follow
    peak_torque: float
    rms_torque: float
    peak_power: float
    rms_power: float
    motor_rpm: float
    motor_peak_torque: float
    motor_rms_torque: float
    no_load_rpm: float


class Trial(NamedTuple):
    """`trace` has rows of time, wanted speed, speed, current and voltage."""

    peak_voltage: float
    rms_current: float
    cruise_error: float  # relative
    trace: Array


class Check(NamedTuple):
    name: str
    unit: str
    needed: float
    available: float

    @property
    def passed(self) -> bool:
        return self.needed < self.available


def read_design(path: Path | None, overrides: dict[str, float]) -> Design:
    given = read_loose_yaml(path) if path else {}
    if path and not given:
        raise InputError(f"{path} sets nothing. Write lines such as 'mass: 60'.")
    return Design.parse(given | overrides, str(path or "the design"))


def demand(design: Design, as_printed: bool = False) -> Demand:
    """As printed, (10) is 13 times too small for the paper's robot, and (7) nine times."""
    d, count, mass = design.wheel_diameter, design.wheels, design.mass
    wheel_rpm = 2 * design.speed / (d * design.efficiency) / RPM  # (1)
    force = design.resistance_force(mass)
    nominal = d / 2 * force / design.bearing_factor  # (2)
    acceleration = design.speed / design.ramp_time  # (6)
    if as_printed:
        gear, rotor, rate = design.gearhead, design.rotor_inertia, acceleration
        push = mass * (acceleration + GRAVITY * math.sin(design.slope)) / math.tau
    else:
        gear, rate = design.gear, 2 * acceleration / d
        rotor, push = design.rotor_inertia * gear**2, mass * acceleration + force
    power = design.power_factor * design.speed * push / (design.confidence * count)  # (7)
    turning = count * (design.wheel_inertia + design.shaft_inertia + rotor)
    extra = (turning + mass * d**2 / (4 * design.efficiency)) * rate * design.power_factor  # (10)

    peak = (nominal + extra) / count  # (11)
    ramps = design.ramp_time * ((nominal + extra) ** 2 + (nominal - extra) ** 2)  # (12)
    rms = math.sqrt((ramps + design.cruise_time * nominal**2) / design.cycle_time) / count  # (13)
    in_motion = (2 * design.ramp_time / 3 + design.cruise_time) / design.cycle_time
    motor_peak, motor_rms = (t / (gear * design.efficiency) for t in (peak, rms))  # (17), (18)
    gradient = design.resistance / design.torque_constant**2 / RPM
    unloaded = design.speed if as_printed else wheel_rpm * gear
    return Demand(
        wheel_rpm,
        force,
        nominal,
        extra,
        power,
        peak,
        rms,
        peak_power=peak * wheel_rpm * RPM,  # (15)
        rms_power=rms * wheel_rpm * RPM * math.sqrt(in_motion),  # (16)
        motor_rpm=wheel_rpm * gear,
        motor_peak_torque=motor_peak,
        motor_rms_torque=motor_rms,
        no_load_rpm=unloaded + gradient * motor_peak,  # (20)
    )


def try_motor(design: Design) -> Trial:
    """The paper's figure 3, with the motor of the emulated drives and a tenth more mass."""
    mass, radius, ramp = OVERLOAD * design.mass, design.wheel_diameter / 2, design.ramp_time
    way = radius / design.gear  # m for each rad of the motor
    wheel = (design.wheel_inertia + design.shaft_inertia) / design.gear**2
    inertia = design.rotor_inertia + wheel + mass / design.wheels * way**2
    load = design.resistance_force(mass) * way / (design.wheels * design.bearing_factor)
    gain = inertia * _BANDWIDTH / design.torque_constant
    motor = Motor(
        design.torque_constant,
        design.resistance,
        design.inductance,
        design.current_limit,
        speed_p=gain,
        speed_i=gain * _BANDWIDTH / 4,
        supply=design.supply,
        efficiency=design.efficiency,
    )
    cruise = min(design.cruise_time, _STEADY_AFTER)
    times = np.arange(0, 2 * ramp + cruise, _STEP)
    profile = design.speed * np.clip(np.minimum(times, 2 * ramp + cruise - times) / ramp, 0, 1)
    speed, rows = 0.0, []
    for time, wanted in zip(times.tolist(), profile.tolist(), strict=True):
        torque = motor.follow_speed(wanted / way, speed, 0.0, _STEP)
        speed = max(speed + (torque - load) / inertia * _STEP, 0.0)
        rows.append((time, wanted, speed * way, motor.current, motor.voltage))
    trace = np.array(rows)
    _, _, steady_speed, steady_current, _ = rows[round((ramp + cruise) / _STEP)]
    heat = np.sum(trace[:, 3] ** 2) * _STEP + (design.cruise_time - cruise) * steady_current**2
    return Trial(
        float(np.abs(trace[:, 4]).max()),
        math.sqrt(heat / design.cycle_time),
        abs(steady_speed / design.speed - 1),
        trace,
    )


def checks(design: Design, needs: Demand, trial: Trial) -> list[Check]:
    constant = design.torque_constant
    return [
        Check("Gearhead, continuous torque", "N m", needs.rms_torque, design.gearhead_torque),
        Check("Gearhead, peak torque", "N m", needs.peak_torque, design.gearhead_peak_torque),
        Check("Motor, speed", "rpm", needs.motor_rpm, design.no_load_speed),
        Check(
            "Motor, continuous torque",
            "N m",
            needs.motor_rms_torque,
            constant * design.nominal_current,
        ),
        Check(
            "Motor, peak torque", "N m", needs.motor_peak_torque, constant * design.current_limit
        ),
        Check("Motor, power", "W", max(needs.nominal_power, needs.rms_power), design.motor_power),
        Check(
            "Motor, speed constant", "rpm/V", needs.no_load_rpm / design.supply, 1 / constant / RPM
        ),
        # A drive that runs out of voltage stays at its limit, which then fails this check.
        Check("Trial, peak voltage", "V", trial.peak_voltage, USABLE_VOLTAGE * design.supply),
        Check("Trial, RMS current", "A", trial.rms_current, design.nominal_current),
        Check("Trial, error of the cruising speed", "%", 100 * trial.cruise_error, 2.0),
    ]
