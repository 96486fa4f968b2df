<?xml version="1.0"?>
<package format="3">
  <name>roboyard_bringup</name>
  <version>0.1.0</version>
  <description>The robots' launch files, configuration and descriptions</description>
  <maintainer email="maintainers@roboyard.invalid">roboyard maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>rmw_fastrtps_cpp</exec_depend>
  <exec_depend>roboyard_core</exec_depend>
  <exec_depend>roboyard_devices</exec_depend>
  <exec_depend>roboyard_motion</exec_depend>
  <exec_depend>roboyard_nodes</exec_depend>
  <exec_depend>roboyard_sim</exec_depend>
  <exec_depend>xacro</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
