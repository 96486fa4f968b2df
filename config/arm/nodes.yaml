# The arm's nodes, in the order in which they start. Every way of running reads this list.
description: urdf/arm/arm.urdf.xacro
backends: [sim, hardware, gazebo]
needs_other_drivers: true  # of the tracker and the IMU

nodes:
  simulator:
    type: roboyard_arm.nodes.simulator:ArmSimulator
    settings: roboyard_arm.settings:ArmSimulatorSettings
    backends: [sim]
    copies: [driver.canopen, driver.rate]
  driver:
    type: roboyard_nodes.driver:Driver
    gazebo_type: roboyard_nodes.gazebo_driver:GazeboDriver
    settings: roboyard_nodes.settings:DriverSettings
    starts_last: true  # on two cores, the others' imports would trip the drives' watchdog
  controller:
    type: roboyard_nodes.velocity_controller:VelocityController
    settings: roboyard_nodes.settings:VelocityControllerSettings
  cameras:
    type: roboyard_vision.nodes.cameras:Cameras
    sim_type: roboyard_vision.nodes.simulated_cameras:SimulatedCameras
    gazebo_type: roboyard_vision.nodes.simulated_cameras:GazeboCameras
    settings: roboyard_vision.settings:CamerasSettings
  localizer:
    type: roboyard_arm.nodes.localizer:Localizer
    settings: roboyard_arm.localization.settings:LocalizerSettings
  servo:
    type: roboyard_arm.nodes.servo:Servo
    settings: roboyard_arm.servoing.settings:ServoSettings
  planner:
    type: roboyard_arm.nodes.planner:Planner
    settings: roboyard_arm.settings:PlannerSettings
  state_publisher:
    type: roboyard_nodes.state_publisher:StatePublisher
    settings: roboyard_nodes.settings:StatePublisherSettings
    display: true

markers:
  cameras/scene: {latched: true}
  planner/plan: {latched: true}

record:
  planner/plan: {type: visualization_msgs/msg/MarkerArray, latched: true}
  servo/marker: {type: geometry_msgs/msg/PoseStamped}
  tracker/point: {type: geometry_msgs/msg/PointStamped}
