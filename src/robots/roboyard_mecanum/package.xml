<?xml version="1.0"?>
<package format="3">
  <name>roboyard_mecanum</name>
  <version>0.1.0</version>
  <description>A mecanum base that surveys tunnels</description>
  <maintainer email="maintainers@roboyard.invalid">roboyard maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-mujoco-pip</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-typer</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>roboyard_bringup</exec_depend>
  <exec_depend>roboyard_cli</exec_depend>
  <exec_depend>roboyard_core</exec_depend>
  <exec_depend>roboyard_devices</exec_depend>
  <exec_depend>roboyard_interfaces</exec_depend>
  <exec_depend>roboyard_motion</exec_depend>
  <exec_depend>roboyard_nodes</exec_depend>
  <exec_depend>roboyard_sim</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
