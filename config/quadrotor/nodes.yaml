# The quadrotor's nodes, in the order in which they start. Every way of running reads this list.
description: urdf/quadrotor/quadrotor.urdf.xacro
backends: [sim, hardware, gazebo]
gazebo_world: urdf/quadrotor/aisle.sdf
gazebo_parameters: {localizer: {source: odometry}}
needs_other_drivers: true

nodes:
  simulator:
    type: roboyard_quadrotor.nodes.simulator:Warehouse
    settings: roboyard_quadrotor.settings:WarehouseSettings
    backends: [sim]
    copies: [driver.rate, driver.aircraft, driver.bebop, lidar.lidar, controller.layout, controller.fence]
  driver:
    type: roboyard_quadrotor.nodes.driver:FlightDriver
    gazebo_type: roboyard_quadrotor.nodes.gazebo_driver:GazeboFlightDriver
    settings: roboyard_quadrotor.settings:FlightDriverSettings
  lidar:
    type: roboyard_nodes.lidar:Lidar
    settings: roboyard_nodes.lidar_settings:LidarNodeSettings
    backends: [sim, hardware]
  cameras:
    type: roboyard_quadrotor.nodes.camera:Camera
    settings: roboyard_vision.settings:CamerasSettings
    backends: [hardware]
  localizer:
    type: roboyard_quadrotor.nodes.localizer:Localizer
    settings: roboyard_quadrotor.settings:LocalizerSettings
    copies: [controller.layout]
  controller:
    type: roboyard_quadrotor.nodes.controller:FlightController
    settings: roboyard_quadrotor.settings:FlightControllerSettings
  counter:
    type: roboyard_quadrotor.nodes.counter:Counter
    settings: roboyard_quadrotor.inventory.settings:CounterSettings
    backends: [sim, hardware]
    copies: [controller.layout]
  planner:
    type: roboyard_quadrotor.nodes.planner:Planner
    settings: roboyard_quadrotor.settings:SweepSettings
    copies: [controller.layout, controller.fence]
  state_publisher:
    type: roboyard_nodes.state_publisher:StatePublisher
    settings: roboyard_nodes.settings:StatePublisherSettings
    display: true

markers:
  planner/plan: {latched: true}
  counter/items: {latched: true}
  simulator/world: {latched: true}

# Pictures are left out: they would take 400 MB a minute. The counter can keep those that it uses.
record:
  driver/flight_state: {type: roboyard_interfaces/msg/FlightState, latched: true}
  driver/command: {type: geometry_msgs/msg/TwistStamped}
  controller/set_point: {type: geometry_msgs/msg/PoseStamped}
  odom: {type: nav_msgs/msg/Odometry}
  pose: {type: geometry_msgs/msg/PoseWithCovarianceStamped}
  sonar: {type: sensor_msgs/msg/Range}
  battery_state: {type: sensor_msgs/msg/BatteryState}
  planner/plan: {type: visualization_msgs/msg/MarkerArray, latched: true}
