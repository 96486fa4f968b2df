# The wheelchair arm's nodes, in the order in which they start. Every way of running reads this list.
description: urdf/wheelchair-arm/wheelchair-arm.urdf.xacro
backends: [sim, hardware, gazebo]

nodes:
  simulator:
    type: roboyard_wheelchair_arm.nodes.simulator:ChairSimulator
    settings: roboyard_wheelchair_arm.simulator_settings:ChairSimulatorSettings
    backends: [sim]
    copies: [driver.dynamixel, driver.canopen, driver.rate]
  driver:
    type: roboyard_nodes.driver:Driver
    gazebo_type: roboyard_nodes.gazebo_driver:GazeboDriver
    settings: roboyard_nodes.settings:DriverSettings
  fingertip:
    type: roboyard_wheelchair_arm.nodes.fingertip:Fingertip
    settings: roboyard_wheelchair_arm.fingertip.settings:FingertipSettings
  controller:
    type: roboyard_nodes.velocity_controller:VelocityController
    settings: roboyard_nodes.settings:VelocityControllerSettings
  cameras:
    type: roboyard_wheelchair_arm.nodes.cameras:HandCamera
    sim_type: roboyard_wheelchair_arm.simulation.cameras:SceneCamera
    gazebo_type: roboyard_wheelchair_arm.simulation.cameras:GazeboSceneCamera
    settings: roboyard_wheelchair_arm.simulator_settings:SceneCameraSettings
    copies: [simulator.scene]
  sight:
    type: roboyard_wheelchair_arm.nodes.sight:Sight
    settings: roboyard_wheelchair_arm.sight.settings:SightSettings
  planner:
    type: roboyard_wheelchair_arm.nodes.planner:Planner
    settings: roboyard_wheelchair_arm.settings:PlannerSettings
  page:
    type: roboyard_wheelchair_arm.nodes.page:Page
    settings: roboyard_wheelchair_arm.page.settings:PageSettings
    display: true
  state_publisher:
    type: roboyard_nodes.state_publisher:StatePublisher
    settings: roboyard_nodes.settings:StatePublisherSettings
    display: true

markers:
  cameras/scene: {latched: true}

record:
  fingertip/force: {type: geometry_msgs/msg/WrenchStamped}
  fingertip/range: {type: sensor_msgs/msg/Range}
