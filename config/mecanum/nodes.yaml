# The mecanum base's nodes, in the order in which they start. Every way of running reads this list.
description: urdf/mecanum/mecanum.urdf.xacro
backends: [sim, hardware, gazebo]
gazebo_world: urdf/room.sdf
gazebo_parameters: {planner: {has_arm: false}}
takes_map: true
needs_other_drivers: true

nodes:
  simulator:
    type: roboyard_mecanum.nodes.simulator:BaseSimulator
    settings: roboyard_mecanum.settings:BaseSimulatorSettings
    backends: [sim]
    copies: [driver.canopen, driver.rate, lidars.links]
  driver:
    type: roboyard_mecanum.nodes.driver:BaseDriver
    gazebo_type: roboyard_nodes.gazebo_driver:GazeboDriver
    settings: roboyard_nodes.settings:DriverSettings
  lidars:
    type: roboyard_mecanum.nodes.lidars:Lidars
    settings: roboyard_mecanum.settings:LidarSettings
  controller:
    type: roboyard_mecanum.nodes.controller:BaseController
    settings: roboyard_mecanum.settings:BaseControllerSettings
  localizer:
    type: roboyard_mecanum.nodes.localizer:Localizer
    settings: roboyard_mecanum.settings:LocalizerSettings
  planner:
    type: roboyard_mecanum.nodes.planner:Planner
    settings: roboyard_mecanum.settings:PlannerSettings
    copies: [controller.joints]
  state_publisher:
    type: roboyard_nodes.state_publisher:StatePublisher
    settings: roboyard_nodes.settings:StatePublisherSettings
    display: true

markers:
  planner/plan: {latched: true}
  localizer/walls: {latched: true}
  simulator/world: {latched: true}

# Scans are left out: they would take 400 MB an hour.
record:
  controller/reference: {type: geometry_msgs/msg/TwistStamped}
  odom: {type: nav_msgs/msg/Odometry}
  pose: {type: geometry_msgs/msg/PoseWithCovarianceStamped}
  battery_state: {type: sensor_msgs/msg/BatteryState}
  planner/plan: {type: visualization_msgs/msg/MarkerArray, latched: true}
  planner/reading: {type: roboyard_interfaces/msg/SurveyReading}
