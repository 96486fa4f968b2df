# The nodes of a user's own robot. Without --robot DIR they run the example arm.
description: urdf/custom/arm.urdf.xacro
backends: [sim, hardware, gazebo]

nodes:
  simulator:
    type: roboyard_nodes.simulator:SimulatorNode
    settings: roboyard_sim.settings:SimulatorSettings
    backends: [sim]
    copies: [driver.dynamixel, driver.canopen, driver.rate]
  driver:
    type: roboyard_nodes.driver:Driver
    gazebo_type: roboyard_nodes.gazebo_driver:GazeboDriver
    settings: roboyard_nodes.settings:DriverSettings
  controller:
    type: roboyard_nodes.controller:TrajectoryController
    settings: roboyard_nodes.settings:ControllerSettings
  state_publisher:
    type: roboyard_nodes.state_publisher:StatePublisher
    settings: roboyard_nodes.settings:StatePublisherSettings
    display: true
