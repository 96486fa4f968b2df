"""A robot's description for Gazebo Harmonic or later, and the bridge that goes with it."""

import copy
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, register_namespace, tostring

import numpy as np

from roboyard_motion.description import Description

STATE_TOPIC = "gazebo/joint_states"
TWIST_TOPIC, ENABLE_TOPIC, ODOMETRY_TOPIC = "gazebo/twist", "gazebo/enable", "gazebo/odometry"
_WORLD = "world"  # to Gazebo, a link of this name is the ground
_ROTOR_SPEED = 1000.0  # rad/s, at full thrust
_SENSORS = {  # for each topic of one: how its name ends, and its types
    "gpu_lidar": [("", "sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan")],
    "imu": [("", "sensor_msgs/msg/Imu", "gz.msgs.IMU")],
    "rgbd_camera": [
        ("/image", "sensor_msgs/msg/Image", "gz.msgs.Image"),
        ("/depth_image", "sensor_msgs/msg/Image", "gz.msgs.Image"),
        ("/camera_info", "sensor_msgs/msg/CameraInfo", "gz.msgs.CameraInfo"),
    ],
}
register_namespace("gz", "http://gazebosim.org/schema")  # Gazebo goes by the prefix


def command_topic(joint: str) -> str:
    return f"gazebo/goal_{re.sub(r'[^A-Za-z0-9]+', '_', joint)}"


def gazebo_urdf(description: Description, joints: Sequence[str]) -> str:
    """The URDF with plugins that drive `joints`: wheels by speed, others by position."""
    robot = copy.deepcopy(description.xml)
    starts = {e.get("joint"): e.get("position") for e in robot.iterfind("roboyard/start")}
    for element in robot.findall("roboyard") + robot.findall("gazebo[plugin]"):
        robot.remove(element)
    if description.root != _WORLD and not description.is_mobile:
        SubElement(robot, "link", name=_WORLD)
        _add_joint(robot, f"{description.root}_to_world", "fixed", _WORLD, description.root)
    for carrier in {joint.parent for joint in description.joints.values()} - {_WORLD}:
        _give_mass(robot, carrier)

    plugins = SubElement(robot, "gazebo")
    if description.flies:
        _add_rotors(robot, plugins, description)
    else:
        states = _add_plugin(plugins, "JointStatePublisher", topic=f"/{STATE_TOPIC}")
    for name in joints:
        SubElement(states, "joint_name").text = name
        common = {"joint_name": name, "topic": f"/{command_topic(name)}"}
        if description.rolls:
            _add_plugin(plugins, "JointController", **common)
            continue
        _add_plugin(
            plugins,
            "JointPositionController",
            **common,
            use_velocity_commands="true",
            cmd_max=min(description.joint(name).speed, 1000),
            initial_position=starts.get(name, description.joint(name).rest),
        )
    for one, other in description.loops:
        _close_loop(robot, plugins, one, _body_of(other, description))
    indent(robot)
    return f'<?xml version="1.0"?>\n{tostring(robot, "unicode")}\n'


def bridge_entries(
    joints: Sequence[str], description: Description | None = None
) -> list[dict[str, str]]:
    """The configuration of ros_gz_bridge. ROS topics are relative to the robot's namespace."""
    topics = [
        ("clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS"),
        (STATE_TOPIC, "sensor_msgs/msg/JointState", "gz.msgs.Model", "GZ_TO_ROS"),
        *(
            (command_topic(j), "std_msgs/msg/Float64", "gz.msgs.Double", "ROS_TO_GZ")
            for j in joints
        ),
    ]
    if description and description.flies:
        topics[1:] = [
            (TWIST_TOPIC, "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
            (ENABLE_TOPIC, "std_msgs/msg/Bool", "gz.msgs.Boolean", "ROS_TO_GZ"),
            (ODOMETRY_TOPIC, "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
        ]
    for sensor in description.xml.iterfind("gazebo/sensor[topic]") if description else ():
        for ending, ros_type, gz_type in _SENSORS.get(sensor.get("type", ""), ()):
            topic = sensor.findtext("topic", "").lstrip("/") + ending
            topics.append((topic, ros_type, gz_type, "GZ_TO_ROS"))
    return [
        {
            "ros_topic_name": topic,
            "gz_topic_name": f"/{topic}",
            "ros_type_name": ros_type,
            "gz_type_name": gz_type,
            "direction": direction,
        }
        for topic, ros_type, gz_type, direction in topics
    ]


def _add_rotors(robot: Element, plugins: Element, description: Description) -> None:
    """Our URDF holds the rotors still, since nothing tells their angles. Gazebo's must turn."""
    thrust, ratio, lag = (
        float(description.numbers("roboyard/airframe", name)[0])
        for name in ("full_thrust", "torque_ratio", "rotor_lag")
    )
    namespace, twist = TWIST_TOPIC.split("/")
    force_constant, layout = thrust / _ROTOR_SPEED**2, Element("rotorConfiguration")
    for number, rotor in enumerate(description.xml.iterfind("roboyard/rotor")):
        name, spin = rotor.get("joint", ""), rotor.get("spin")
        joint = next(joint for joint in robot.findall("joint") if joint.get("name") == name)
        joint.set("type", "continuous")
        SubElement(joint, "axis", xyz="0 0 1")
        _give_mass(robot, link := description.joint(name).child)
        _add_plugin(
            plugins,
            "MulticopterMotorModel",
            robotNamespace=namespace,
            commandSubTopic="command/motor_speed",
            jointName=name,
            linkName=link,
            actuator_number=number,
            motorNumber=number,  # its name in older releases
            turningDirection=spin,
            motorType="velocity",
            maxRotVelocity=_ROTOR_SPEED,
            motorConstant=force_constant,
            momentConstant=ratio,
            timeConstantUp=lag,
            timeConstantDown=lag,
            rotorVelocitySlowdownSim=10,
        )
        entry = SubElement(layout, "rotor")
        values = {"jointName": name, "forceConstant": force_constant, "momentConstant": ratio}
        for key, value in (values | {"direction": 1 if spin == "ccw" else -1}).items():
            SubElement(entry, key).text = str(value)
    control = _add_plugin(
        plugins,
        "MulticopterVelocityControl",
        robotNamespace=namespace,
        commandSubTopic=twist,
        enableSubTopic=ENABLE_TOPIC.split("/")[1],
        comLinkName=description.root,
        velocityGain="1.5 1.5 2.7",
        attitudeGain="0.4 0.4 0.05",
        angularRateGain="0.08 0.08 0.05",
        maximumLinearAcceleration="1.7 1.7 2",
    )
    control.set("filename", "gz-sim-multicopter-control-system")
    control.append(layout)
    _add_plugin(plugins, "OdometryPublisher", dimensions=3, odom_topic=f"/{ODOMETRY_TOPIC}")


def _close_loop(robot: Element, plugins: Element, end: str, body: str) -> None:
    """Gazebo's joints form trees too. So hang a ball joint on one end, and weld it to the other."""
    _give_mass(robot, end)
    parent = end
    for name, axis in zip("xyz", np.eye(3, dtype=int), strict=True):
        child = f"{end}_ball_{name}"
        SubElement(robot, "link", name=child)
        _give_mass(robot, child)
        joint = _add_joint(robot, f"{child}_joint", "continuous", parent, child)
        SubElement(joint, "axis", xyz=" ".join(map(str, axis)))
        parent = child
    _add_plugin(
        plugins,
        "DetachableJoint",
        parent_link=body,
        child_model="__model__",
        child_link=parent,
        **{
            f"{kind}_topic": f"/gazebo/loops/{parent}/{kind}"
            for kind in ("detach", "attach", "output")
        },
    )


def _body_of(link: str, description: Description) -> str:
    """Gazebo merges a link that is fixed to another into that one."""
    moving = [joint.child for joint in description.chain(link) if joint.type != "fixed"]
    return moving[-1] if moving else description.root


def _add_plugin(plugins: Element, system: str, **parameters: object) -> Element:
    library = "-".join(["gz-sim", *re.findall("[A-Z][a-z]*", system), "system"]).lower()
    plugin = SubElement(plugins, "plugin", filename=library, name=f"gz::sim::systems::{system}")
    for name, value in parameters.items():
        SubElement(plugin, name).text = str(value)
    return plugin


def _add_joint(robot: Element, name: str, kind: str, parent: str, child: str) -> Element:
    joint = SubElement(robot, "joint", name=name, type=kind)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    return joint


def _give_mass(robot: Element, name: str) -> None:
    """Gazebo drops a link that has none, with all that it carries."""
    link = next(link for link in robot.findall("link") if link.get("name") == name)
    if link.find("inertial") is None:
        inertial = SubElement(link, "inertial")
        SubElement(inertial, "mass", value="0.002")
        SubElement(
            inertial, "inertia", ixx="1e-6", iyy="1e-6", izz="1e-6", ixy="0", ixz="0", iyz="0"
        )
