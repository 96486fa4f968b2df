"""What every robot's launch file does."""

import atexit
import json
import shutil
import sys
import tempfile
import uuid
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import evaluate_condition_expression
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from roboyard_bringup.network import loopback_environment
from roboyard_bringup.share import share_folder
from roboyard_bringup.stack import (
    CUSTOM,
    DRIVER,
    GAZEBO,
    HARDWARE,
    SIM,
    SIMULATOR,
    SIMULATOR_START,
    Stack,
    load_stack,
    read_node_list,
)
from roboyard_core.errors import InputError
from roboyard_devices.wiring import EACH_BUS
from roboyard_motion.description import read_numbers
from roboyard_motion.gazebo import bridge_entries, gazebo_urdf

_ARGUMENTS = {
    "port": ("", "The real devices' port. With backend:=sim, where the emulated one is linked."),
    "namespace": ("", "Of all nodes and topics, tf and clock included."),
    "use_sim_time": ("false", "Run on the simulator's clock. Always so with backend:=gazebo."),
    "params_file": ("", "Parameters that override the robot's own."),
    "use_rviz": ("false", "Start RViz with the robot's layout."),
    "nodes": ("", "Run only these nodes, between commas, with the others on another host."),
    "network": ("false", "Let other hosts reach the nodes. Otherwise they stay on 127.0.0.1."),
    "headless": ("false", "Run Gazebo without its window."),
}
_MAP_ARGUMENTS = {
    "map": ("", "A Nav2 map to localise and plan on. With backend:=sim, also the world."),
    "start": ("", "X,Y,YAW: where it stands on the map, in m and rad. Default: 0,0,0."),
}
# Each namespace has its own clock and TF tree, so that robots can run side by side.
_REMAPPINGS = [("/clock", "clock"), ("/tf", "tf"), ("/tf_static", "tf_static")]


def robot_launch(robot: str) -> LaunchDescription:
    backends = read_node_list(robot)["backends"]
    arguments = [
        DeclareLaunchArgument(
            "backend", default_value=SIM, description="What moves.", choices=backends
        )
    ]
    folder = {"robot": ("", "The folder that `roboyard new` made.")} if robot == CUSTOM else {}
    on_a_map = _MAP_ARGUMENTS if read_node_list(robot).get("takes_map") else {}
    for name, (default, text) in (folder | on_a_map | _ARGUMENTS).items():
        arguments.append(DeclareLaunchArgument(name, default_value=default, description=text))
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions, args=[robot])])


def _actions(context: LaunchContext, robot: str) -> list:
    def flag(name: str) -> bool:
        return evaluate_condition_expression(context, [LaunchConfiguration(name)])

    def path(name: str) -> Path | None:
        return Path(given[name]).expanduser() if given[name] else None

    given = context.launch_configurations
    backend = given["backend"]
    folder = path("robot") if robot == CUSTOM else None
    stack = load_stack(robot, backend, path("params_file"), folder=folder)
    if given["nodes"]:
        stack = stack.only(given["nodes"].split(","))
    if read_node_list(robot).get("takes_map"):
        if map_file := path("map"):
            stack = stack.with_values(map=str(map_file.absolute()))
        if given["start"]:
            stack = stack.with_values(start_pose=given["start"].split(","))
    stack.check_files()
    if backend == HARDWARE and flag("use_sim_time"):
        raise InputError("Real devices run on the wall clock: leave use_sim_time false.")
    if backend == HARDWARE and DRIVER in stack.nodes:
        stack = stack.with_values(port=given["port"] or stack.settings(DRIVER).port)
        stack.settings(DRIVER).check_ports()

    scratch = Path(tempfile.mkdtemp(prefix="roboyard-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    simulated_time = flag("use_sim_time") or backend == GAZEBO
    if backend != HARDWARE:
        stack = stack.with_values(start_patience=SIMULATOR_START)
    if backend == SIM:
        port = given["port"] or str(scratch / f"port-{EACH_BUS}")
        stack = stack.with_values(port=port, publish_clock=simulated_time)
    common = {
        "namespace": given["namespace"],
        "remappings": _REMAPPINGS,
        "additional_env": {} if flag("network") else loopback_environment(),
        "output": "screen",
    }
    actions = [
        Node(
            executable=sys.executable,
            arguments=["-P", "-m", "roboyard_nodes", plan.type],
            name=name,
            exec_name=name,
            parameters=[
                stack.write_parameters(
                    name, scratch, use_sim_time=simulated_time and name != SIMULATOR
                )
            ],
            on_exit=_end_the_others,
            **common,
        )
        for name, plan in stack.nodes.items()
    ]
    if backend == GAZEBO and DRIVER in stack.nodes:
        actions += _gazebo(stack, scratch, flag("headless"), common)
    if flag("use_rviz"):
        layout = share_folder() / "config" / robot / "view.rviz"
        options = ["-d", str(layout), "-f", stack.fixed_frame]
        clock = [{"use_sim_time": simulated_time}]
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=options, parameters=clock, **common)
        )
    return actions


def _end_the_others(event: ProcessExited, context: LaunchContext) -> list:
    return [] if context.is_shutdown else [Shutdown(reason=f"{event.process_name} ended")]


def _gazebo(stack: Stack, scratch: Path, headless: bool, common: dict) -> list:
    joints = stack.joints
    model, bridge = scratch / "robot.urdf", scratch / "bridge.yaml"
    model.write_text(gazebo_urdf(stack.description, joints), "utf-8")
    bridge.write_text(json.dumps(bridge_entries(joints, stack.description)), "utf-8")
    # A partition of its own keeps this Gazebo apart from every other.
    isolation = {"GZ_PARTITION": f"roboyard-{uuid.uuid4().hex}", "GZ_IP": "127.0.0.1"}
    common = common | {"additional_env": common["additional_env"] | isolation}
    spawn = {  # as ros_gz_sim names them
        name: float(read_numbers(stack.description.xml, "roboyard/mobile", attribute, "0")[0])
        for name, attribute in {"x": "x", "y": "y", "z": "height", "Y": "yaw"}.items()
    }
    world = share_folder() / read_node_list(stack.robot).get("gazebo_world", "urdf/world.sdf")
    return [
        ExecuteProcess(
            cmd=["gz", "sim", "-r", *(["-s"] if headless else []), str(world)],
            additional_env=isolation,
            output="screen",
            on_exit=_end_the_others,
        ),
        Node(
            package="ros_gz_sim",
            executable="create",
            parameters=[{"world": "roboyard", "file": str(model), "name": stack.robot} | spawn],
            **common,
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(bridge)}],
            **common,
        ),
    ]
