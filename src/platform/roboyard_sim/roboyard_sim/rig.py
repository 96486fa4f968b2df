"""A simulated robot as a driver finds it: a bus of servos, with physics behind them."""

from roboyard_devices.dynamixel.emulated_servo import EmulatedServo
from roboyard_devices.dynamixel.emulator import EmulatedBus
from roboyard_motion.description import Description
from roboyard_sim.servos import Mount
from roboyard_sim.settings import SimulatorSettings
from roboyard_sim.world import World


class Rig:
    def __init__(self, description: Description, settings: SimulatorSettings) -> None:
        wiring = settings.bus.servos
        self.servos = {
            joint: EmulatedServo(servo.specification, servo.id, settings.bus.baud_rate)
            for joint, servo in sorted(wiring.items())  # a seed must not depend on a file's order
        }
        mounts = {
            joint: Mount(servo.shaft, wiring[joint].direction, wiring[joint].zero)
            for joint, servo in self.servos.items()
        }
        self.bus = EmulatedBus(self.servos.values())
        self.world = World(description, mounts, settings.start, settings)

    def advance(self, duration: float) -> None:
        self.world.advance(duration)
