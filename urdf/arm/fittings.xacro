<?xml version="1.0"?>
<!--
  What the flange carries, with z pointing out of it. All of it is assumed.

    tool            the tracker's target, and the point that the arm places
    marker          a printed tag for the fixed cameras; z points out of the print
    hand_optical    a camera that looks along z
    imu_link        an IMU behind that camera
-->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="fittings" params="flange">
    <xacro:fixed parent="${flange}" child="fittings" xyz="0 0 0"/>
    <link name="fittings">
      <xacro:cylinder radius="0.015" length="0.08" xyz="0 0 0.04" colour="steel"/>
      <xacro:box size="0.12 0.02 0.008" xyz="0 0 0.076" colour="steel"/>
      <xacro:box size="0.02 0.1 0.008" xyz="0 0.05 0.056" colour="steel"/>
      <xacro:box size="0.02 0.02 0.018" xyz="-0.04 0 0.089" colour="steel"/>
    </link>

    <xacro:fixed parent="fittings" child="tool" xyz="0.05 0 0.1"/>
    <link name="tool">
      <xacro:ball radius="0.01" colour="steel"/>
      <xacro:cylinder radius="0.003" length="0.02" xyz="0 0 -0.012" colour="carbon"/>
    </link>

    <xacro:fixed parent="fittings" child="marker" xyz="-0.04 0 0.1"/>
    <link name="marker">
      <xacro:box size="0.135 0.135 0.002" xyz="0 0 -0.0011" colour="paper"/>
    </link>

    <xacro:fixed parent="fittings" child="hand_optical" xyz="0 0.09 0.102"/>
    <link name="hand_optical">
      <xacro:box size="0.03 0.03 0.03" xyz="0 0 -0.028" colour="carbon"/>
      <xacro:cylinder radius="0.009" length="0.012" xyz="0 0 -0.007" colour="vermilion"/>
    </link>
    <xacro:frame name="imu_link" parent="fittings" xyz="0.01 0.09 0.06"/>
  </xacro:macro>
</robot>
