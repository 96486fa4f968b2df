# The exploring robot's nodes, in the order in which they start. Every way of running reads this list.
# `mapper` and `explorer` serve any robot. The others are the mecanum base's.
description: urdf/slam/slam.urdf.xacro
backends: [sim, hardware, gazebo]
gazebo_world: urdf/room.sdf
gazebo_parameters:
  /**: {camera_info_topic: camera/camera_info}
  mapper:
    colour_topic: camera/image
    depth_topic: camera/depth_image
    camera_frame: camera_color_optical_frame
takes_map: true
needs_other_drivers: true

nodes:
  simulator:
    type: roboyard_slam.nodes.simulator:BuildingSimulator
    settings: roboyard_slam.settings:BuildingSimulatorSettings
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
  state_publisher:
    type: roboyard_nodes.state_publisher:StatePublisher
    settings: roboyard_nodes.settings:StatePublisherSettings
  mapper:
    type: roboyard_slam.nodes.mapper:MapperNode
    settings: roboyard_slam.settings:MapperSettings
  explorer:
    type: roboyard_slam.nodes.explorer:ExplorerNode
    settings: roboyard_slam.settings:ExplorerSettings

markers:
  explorer/plan: {latched: true}
  mapper/walls: {latched: true}

# `slam explore` adds the scans, and in simulation the pictures.
record:
  controller/reference: {type: geometry_msgs/msg/TwistStamped}
  odom: {type: nav_msgs/msg/Odometry}
  tf_static: {type: tf2_msgs/msg/TFMessage, latched: true}
  pose: {type: geometry_msgs/msg/PoseStamped}
