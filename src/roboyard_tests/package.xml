<?xml version="1.0"?>
<package format="3">
  <name>roboyard_tests</name>
  <version>0.1.0</version>
  <description>Tests that every robot gets, and of the packages together</description>
  <maintainer email="maintainers@roboyard.invalid">roboyard maintainers</maintainer>
  <license>Apache-2.0</license>

  <test_depend>iproute2</test_depend>
  <test_depend>launch_testing</test_depend>
  <test_depend>liburdfdom-tools</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>roboyard_arm</test_depend>
  <test_depend>roboyard_custom</test_depend>
  <test_depend>roboyard_delta</test_depend>
  <test_depend>roboyard_jet</test_depend>
  <test_depend>roboyard_mecanum</test_depend>
  <test_depend>roboyard_quadrotor</test_depend>
  <test_depend>roboyard_scara</test_depend>
  <test_depend>roboyard_slam</test_depend>
  <test_depend>roboyard_wheelchair_arm</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
