# The SCARA's nodes, in the order in which they start. Every way of running reads this list.
description: urdf/scara/scara.urdf.xacro
backends: [sim, hardware, gazebo]

nodes:
  simulator:
    type: roboyard_scara.nodes.simulator:ScaraSimulator
    settings: roboyard_sim.settings:SimulatorSettings
    backends: [sim]
    copies: [driver.canopen, driver.rate]
  driver:
    type: roboyard_nodes.driver:Driver
    gazebo_type: roboyard_nodes.gazebo_driver:GazeboDriver
    settings: roboyard_nodes.settings:DriverSettings
  controller:
    type: roboyard_nodes.controller:TrajectoryController
    settings: roboyard_nodes.settings:ControllerSettings
  cameras:
    type: roboyard_vision.nodes.cameras:Cameras
    sim_type: roboyard_vision.nodes.simulated_cameras:SimulatedCameras
    gazebo_type: roboyard_vision.nodes.simulated_cameras:GazeboCameras
    settings: roboyard_vision.settings:CamerasSettings
  planner:
    type: roboyard_scara.nodes.planner:Planner
    settings: roboyard_scara.settings:PlannerSettings
    copies: [cameras.sensors]
  state_publisher:
    type: roboyard_nodes.state_publisher:StatePublisher
    settings: roboyard_nodes.settings:StatePublisherSettings
    display: true

markers:
  cameras/scene: {latched: true}
  planner/plan: {latched: true}

record:
  planner/plan: {type: visualization_msgs/msg/MarkerArray, latched: true}
