"""How a simulated robot differs from its description."""

from typing import ClassVar

from roboyard_core.settings import Settings, setting
from roboyard_devices.wiring import Wiring


class ModelErrors(Settings):
    """Each is drawn from the seed."""

    link: float = setting(0.0, "m", "σ of each coordinate of each joint's origin.", ge=0, le=0.01)
    mass: float = setting(0.0, "", "Relative σ of each link's mass.", ge=0, le=0.2)
    homing: float = setting(0.0, "rad", "σ of each servo's zero.", ge=0, le=0.1)


class ServoPhysics(Settings):
    lag: float = setting(0.02, "s", "Time constant of the position loop.", ge=0.015, le=0.5)
    frequency: float = setting(
        0.0, "rad/s", "If not 0, that loop is of second order, with this for `lag`.", ge=0, le=80
    )
    damping: float = setting(0.7, "", "The damping ratio of that second order.", ge=0.5, le=1.2)
    feed_forward: float = setting(0.0, "", "The part of the goal's speed that it adds.", ge=0, le=1)
    encoder_bits: int = setting(24, "bit", "Coarsens the servo's own resolution.", ge=8, le=24)
    inertia: float = setting(0.02, "s²", "Of rotor and gears, per effort limit.", ge=0.002, le=1)


class Stepping(Settings):
    seed: int = setting(0, "", "Seed of the model errors.", ge=0, lt=2**63)
    timestep: float = setting(0.002, "s", "Step of the physics.", ge=1e-4, le=0.002)


class PhysicsSettings(Stepping):
    errors: ModelErrors = ModelErrors()
    servo: ServoPhysics = ServoPhysics()


class BareSimulatorSettings(Stepping, Wiring):
    """What the simulator's node needs, whatever its physics."""

    publish_clock: bool = setting(False, "", "Publish the simulated time on `clock`.")


class SimulatorSettings(PhysicsSettings, BareSimulatorSettings):
    former_names: ClassVar[dict[str, str]] = {"servo.feedforward": "servo.feed_forward"}

    start: dict[str, float] = setting({}, "rad", "What each joint reads at first; else 0.")
    left_holding: bool = setting(
        False, "", "Start as a previous run leaves the servos, holding, and not without power."
    )


class FlightPhysics(Settings):
    thrust_gain: float = setting(
        0.0, "", "The rotors' thrust over the nominal; 0 draws it from 0.8 to 1.2.", ge=0, le=2
    )
    lag_factor: float = setting(
        0.0, "", "Likewise for the lag of rotors and attitude, from 0.7 to 1.3.", ge=0, le=2
    )
    delay: float = setting(0.1, "s", "Until a set-point acts.", ge=0, le=1)
    gusts: float = setting(0.1, "m/s²", "RMS along each axis.", ge=0, le=3)
    has_flow: bool = setting(True, "", "Without optical flow, the autopilot needs `send_pose`.")
    flow_scale: float = setting(0.05, "", "σ of the flow's gain.", ge=0, le=0.3)
    flow_bias: float = setting(0.02, "m/s", "RMS of its wandering bias.", ge=0, le=0.3)
    charge: float = setting(1.0, "", "Of the battery, at the start.", ge=0, le=1)
    endurance: float = setting(720.0, "s", "Of a full battery, in a hover.", ge=10, le=1e5)
