<?xml version="1.0"?>
<package format="3">
  <name>roboyard_delta</name>
  <version>0.1.0</version>
  <description>A five-axis delta robot that writes with a brush</description>
  <maintainer email="maintainers@roboyard.invalid">roboyard maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-fonttools</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-typer</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>roboyard_bringup</exec_depend>
  <exec_depend>roboyard_cli</exec_depend>
  <exec_depend>roboyard_core</exec_depend>
  <exec_depend>roboyard_interfaces</exec_depend>
  <exec_depend>roboyard_motion</exec_depend>
  <exec_depend>roboyard_nodes</exec_depend>
  <exec_depend>roboyard_sim</exec_depend>
  <exec_depend>roboyard_vision</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
