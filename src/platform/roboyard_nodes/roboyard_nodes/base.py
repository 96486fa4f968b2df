"""What every roboyard node has: checked parameters, the robot's description, an orderly end."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.timer import Timer

from roboyard_core.errors import InputError
from roboyard_core.settings import Settings, bounds_of, flatten, unit_of
from roboyard_motion.description import Description
from roboyard_nodes.actions import destroy_actions

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # suits any publisher
_NOT_SETTINGS = ("use_sim_time", "start_type_description_service", "robot_description", "qos_")


class RobotNode(Node):
    """`settings` are read once, from the ROS parameters, which are then read-only."""

    settings_type: ClassVar[type[Settings]]
    settings: Any

    def __init__(self, name: str, in_lock_step: bool = False, **options: Any) -> None:
        self.all_timers: list[Timer] = []
        self.in_lock_step = in_lock_step
        Node.__init__(self, name, automatically_declare_parameters_from_overrides=True, **options)
        given = {key: item.value for key, item in self.get_parameters_by_prefix("").items()}
        if "robot_description" not in given:
            raise InputError(f"{name}: parameter 'robot_description' (the URDF) is required.")
        self.description = Description(given["robot_description"])
        values = {key: value for key, value in given.items() if not key.startswith(_NOT_SETTINGS)}
        self.settings = self.settings_type.parse(values, self.get_name())

        values = flatten(self.settings.model_dump())
        values |= {old: values[new] for old, new in self.settings_type.former_names.items()}
        for key, value in values.items():
            field = self.settings_type.declaration(key)
            assert field is not None
            if key in given:
                self.undeclare_parameter(key)
            unit = f" [{unit_of(field)}]" if unit_of(field) else ""
            descriptor = ParameterDescriptor(
                description=f"{field.description}{unit}",
                additional_constraints=bounds_of(field),
                read_only=True,
            )
            self.declare_parameter(key, value, descriptor, ignore_override=True)
        self._read_clock = self.get_clock().handle.get_now  # a fifth of the cost of Clock.now

    def now(self) -> float:
        """The time on the node's clock, in s."""
        return self._read_clock().nanoseconds * 1e-9

    def create_timer(self, period: float, callback: Callable[[], None], **options: Any) -> Any:
        def tick() -> None:
            callback()

        # The executor inspects the signature at every tick, which costs more than most ticks.
        tick.__dict__["__signature__"] = inspect.Signature()
        self.all_timers.append(super().create_timer(period, tick, **options))
        return self.all_timers[-1]

    @property
    def timers(self) -> Iterator[Timer]:
        """For an executor. A lock step runs `all_timers` itself."""
        return iter(()) if self.in_lock_step else super().timers

    def wind_down(self) -> None:
        """The process has been asked to end. It keeps spinning for a while, until `is_idle`."""

    def is_idle(self) -> bool:
        return True

    def destroy_node(self) -> None:
        destroy_actions(self)
        super().destroy_node()
