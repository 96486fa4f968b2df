# The delta's nodes, in the order in which they start. Every way of running reads this list.
description: urdf/delta/delta.urdf.xacro
backends: [sim, hardware]

nodes:
  simulator:
    type: roboyard_delta.nodes.simulator:DeltaSimulator
    settings: roboyard_delta.settings:DeltaSimulatorSettings
    backends: [sim]
    copies: [driver.bus, driver.rate]
  driver:
    type: roboyard_nodes.driver:DynamixelDriver
    settings: roboyard_nodes.settings:DynamixelDriverSettings
  controller:
    type: roboyard_nodes.controller:TrajectoryController
    settings: roboyard_nodes.settings:ControllerSettings
  planner:
    type: roboyard_delta.nodes.planner:Planner
    settings: roboyard_delta.settings:PlannerSettings

record:
  joint_states: {type: sensor_msgs/msg/JointState}
  controller/controller_state: {type: control_msgs/msg/JointTrajectoryControllerState}
  driver/status: {type: roboyard_interfaces/msg/DriverStatus, latched: true}
  /diagnostics: {type: diagnostic_msgs/msg/DiagnosticArray}
