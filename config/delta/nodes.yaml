# The delta's nodes, in the order in which they start. Every way of running reads this list.
description: urdf/delta/delta.urdf.xacro
backends: [sim, hardware, gazebo]

nodes:
  simulator:
    type: roboyard_delta.nodes.simulator:DeltaSimulator
    settings: roboyard_delta.settings:DeltaSimulatorSettings
    backends: [sim]
    copies: [driver.dynamixel, driver.canopen, driver.rate]
  driver:
    type: roboyard_nodes.driver:Driver
    gazebo_type: roboyard_nodes.gazebo_driver:GazeboDriver
    settings: roboyard_nodes.settings:DriverSettings
  controller:
    type: roboyard_nodes.controller:TrajectoryController
    settings: roboyard_nodes.settings:ControllerSettings
  planner:
    type: roboyard_delta.nodes.planner:Planner
    settings: roboyard_delta.settings:PlannerSettings
  state_publisher:
    type: roboyard_nodes.state_publisher:StatePublisher
    settings: roboyard_nodes.settings:StatePublisherSettings
    display: true
  ink_estimator:
    type: roboyard_delta.nodes.ink_estimator:InkEstimator
    settings: roboyard_delta.settings:UnitSettings
    backends: [hardware, gazebo]
    copies: [planner.calibration, planner.unit]
    display: true

markers:
  planner/plan: {latched: true}
  ink: {}

record:
  planner/plan: {type: visualization_msgs/msg/MarkerArray, latched: true}
