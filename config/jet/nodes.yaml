# JET's nodes, in the order in which they start. Every way of running reads this list.
description: urdf/jet/jet.urdf.xacro
backends: [sim, hardware, gazebo]
needs_other_drivers: true
gazebo_world: urdf/room.sdf
gazebo_parameters:  # its joints are rigid there, and only the IMU is bridged
  controller: {method: plain, steady_ankles: false, servo_lag: 0.005}
  state_publisher: {sources: [joint_states]}

nodes:
  simulator:
    type: roboyard_jet.nodes.simulator:JetSimulator
    settings: roboyard_jet.settings:JetSimulatorSettings
    backends: [sim]
    copies: [driver.dynamixel, driver.rate, controller.gait]
  driver:
    type: roboyard_nodes.driver:Driver
    gazebo_type: roboyard_nodes.gazebo_driver:GazeboDriver
    settings: roboyard_nodes.settings:DriverSettings
  controller:
    type: roboyard_jet.nodes.controller:JetController
    settings: roboyard_jet.settings:JetControllerSettings
    copies: [driver.rate]
  planner:
    type: roboyard_jet.nodes.planner:Planner
    settings: roboyard_jet.settings:PlannerSettings
    copies: [controller.gait]
  scanner:
    type: roboyard_jet.nodes.scanner:Scanner
    settings: roboyard_jet.settings:ScannerSettings
  state_publisher:
    type: roboyard_nodes.state_publisher:StatePublisher
    settings: roboyard_nodes.settings:StatePublisherSettings
    display: true

markers:
  planner/plan: {latched: true}
  simulator/world: {latched: true}

record:
  controller/balance: {type: roboyard_interfaces/msg/BalanceState}
  planner/plan: {type: visualization_msgs/msg/MarkerArray, latched: true}
