<?xml version="1.0"?>
<!-- The JET humanoid. Offsets and masses are the figures that its authors published with their
     description (psh117/dyros_jet), mended as docs/jet.md says. Shapes and most limits are assumed. -->
<robot name="jet" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="../shapes.xacro"/>
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="leg.xacro"/>
  <xacro:include filename="arm.xacro"/>

  <!-- With all joints at zero, the knee is ahead of the hip and the ankle ahead of the knee. -->
  <xacro:arg name="thigh_x" default="0.1515"/>
  <xacro:arg name="thigh_z" default="0.339"/>
  <xacro:arg name="shin_x" default="0.06"/>
  <xacro:arg name="shin_z" default="0.368"/>
  <xacro:arg name="ankle_height" default="0.096"/>
  <xacro:arg name="knee_flexion_deg" default="127"/>
  <!-- Of the H54-200 and the H42-20. The paper gives the first stiffness. -->
  <xacro:arg name="large_stiffness" default="900"/>
  <xacro:arg name="small_stiffness" default="300"/>
  <xacro:arg name="leg_torque" default="140"/>

  <roboyard><mobile height="0.92"/></roboyard>

  <link name="base_link">
    <xacro:mass kg="3.91" xyz="0 0 0.08" i="${[27.2, 6.3, 24]}"/>
    <xacro:box size="0.13 0.3 0.09" xyz="-0.01 0 0.02" colour="steel"/>
    <xacro:cylinder radius="0.045" length="0.1" xyz="0 0 0.1" colour="carbon"/>
    <xacro:limb radius="0.05" start="${[-0.01, -0.1, 0.025]}" end="${[-0.01, 0.1, 0.025]}"/>
    <!-- It sits on the hips' roll servos. -->
    <xacro:limb radius="0.04" start="${[-0.07, -0.1, -0.1419]}" end="${[-0.07, 0.1, -0.1419]}" name="seat"/>
  </link>
  <xacro:frame name="imu_link" parent="base_link" xyz="0 0 0"/>
  <gazebo reference="imu_link">
    <sensor name="imu" type="imu"><topic>/imu</topic><update_rate>200</update_rate></sensor>
  </gazebo>
  <xacro:leg side="l" y="1"/>
  <xacro:leg side="r" y="-1"/>

  <xacro:servo name="waist_yaw" parent="base_link" axis="0 0 1" lower="-3.14" upper="3.14"/>
  <link name="waist_yaw_link"><xacro:mass kg="0.182" xyz="0 0 0.146" i="${[3.8, 4.2, 0.5]}"/></link>
  <xacro:servo name="waist_roll" parent="waist_yaw_link" child="torso" xyz="0 0 0.186" axis="-1 0 0"
               lower="${radians(-30)}" upper="${radians(30)}"/>
  <link name="torso">
    <!-- With the head, 11.744 kg at 0.004 0 0.114. -->
    <xacro:mass kg="11.064" xyz="0.0042 0 0.0992" i="${[221, 201, 108]}"/>
    <xacro:box size="0.17 0.25 0.25" xyz="0 0 0.145" colour="steel"/>
    <xacro:box size="0.02 0.17 0.13" xyz="0.09 0 0.17" colour="vermilion"/>
    <xacro:cylinder radius="0.04" length="0.14" rpy="0 ${pi / 2} 0" colour="carbon"/>
    <xacro:limb radius="0.09" start="${[0, 0.04, 0.07]}" end="${[0, 0.04, 0.2]}"/>
    <xacro:limb radius="0.09" start="${[0, -0.04, 0.07]}" end="${[0, -0.04, 0.2]}"/>
  </link>
  <xacro:arm side="l" y="1"/>
  <xacro:arm side="r" y="-1"/>

  <xacro:servo name="head_yaw" parent="torso" xyz="0 0 0.3" axis="0 0 1" lower="${-pi / 2}" upper="${pi / 2}" size="small"/>
  <link name="head_yaw_link">
    <xacro:mass kg="0.34" xyz="0 0 0.03" i="${[0.3, 0.3, 0.1]}"/>
    <xacro:cylinder radius="0.025" length="0.08" colour="carbon"/>
  </link>
  <xacro:servo name="head_pitch" parent="head_yaw_link" axis="0 1 0" lower="${-pi / 2}" upper="${pi / 2}" size="small"/>
  <link name="head_pitch_link">
    <xacro:mass kg="0.33" xyz="0 0 0.08" i="${[0.6, 0.6, 0.3]}"/>
    <xacro:box size="0.11 0.11 0.08" xyz="0 0 0.08" colour="steel"/>
    <xacro:box size="0.01 0.09 0.025" xyz="0.055 0 0.085" colour="carbon"/>
    <xacro:limb radius="0.06" start="${[0, 0, 0.08]}" end="${[0, 0, 0.132]}"/>
  </link>
  <xacro:frame name="gaze" parent="head_pitch_link" xyz="0.055 0 0.085"/>

  <!-- The spindle has a motor of its own. The lidar looks upwards, so that its plane is upright. -->
  <joint name="spindle" type="continuous">
    <parent link="head_pitch_link"/>
    <child link="spindle_link"/>
    <origin xyz="0 0 0.16"/>
    <axis xyz="0 0 1"/>
    <dynamics friction="0.01"/>
  </joint>
  <link name="spindle_link">
    <xacro:mass kg="0.01" xyz="0 0 0" i="${[0.01, 0.01, 0.01]}"/>
    <xacro:box size="0.06 0.085 0.064" colour="vermilion"/>
  </link>
  <link name="lidar"/>
  <joint name="lidar_mount" type="fixed">
    <parent link="spindle_link"/>
    <child link="lidar"/>
    <origin rpy="${pi / 2} ${-pi / 2} 0"/>
  </joint>
</robot>
