<?xml version="1.0"?>
<!-- The mecanum base, built small enough for a flat, with a lidar and an RGB-D camera on a mast.
     Wei, Tsai and Tai give no dimensions: all are assumed. -->
<robot name="slam" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="length" default="0.40"/>
  <xacro:arg name="width" default="0.35"/>
  <xacro:arg name="height" default="0.184"/>
  <xacro:arg name="mass" default="18"/>
  <xacro:arg name="wheel_distance" default="0.21213"/>
  <xacro:arg name="wheel_bearing_deg" default="45"/>
  <xacro:arg name="wheel_radius" default="0.05"/>
  <xacro:arg name="wheel_speed" default="26"/>
  <xacro:arg name="wheel_torque" default="2.08"/>
  <xacro:arg name="rolling_torque" default="0.05"/>
  <xacro:arg name="rotor_inertia" default="0.000953"/>
  <xacro:arg name="corner_lidars" default="false"/>
  <xacro:include filename="../mecanum/mecanum.urdf.xacro"/>

  <xacro:arg name="camera_x" default="0.12"/>
  <xacro:arg name="camera_z" default="0.45"/>
  <xacro:arg name="lidar_z" default="0.52"/>
  <xacro:property name="camera_x" value="$(arg camera_x)"/>
  <xacro:property name="camera_z" value="$(arg camera_z)"/>
  <xacro:property name="lidar_z" value="$(arg lidar_z)"/>

  <link name="mast">
    <xacro:property name="post" value="${lidar_z - 0.15}"/>
    <xacro:box size="0.02 0.02 ${post}" xyz="0 0.05 ${0.12 + post / 2}" colour="steel"/>
    <xacro:box size="0.02 0.02 ${post}" xyz="0 -0.05 ${0.12 + post / 2}" colour="steel"/>
    <xacro:box size="${camera_x + 0.06} 0.12 0.008" xyz="${camera_x / 2 - 0.03} 0 ${lidar_z - 0.034}"
               colour="vermilion"/>
  </link>
  <xacro:fixed parent="base_link" child="mast" xyz="0 0 0"/>

  <link name="laser">
    <xacro:cylinder radius="0.035" length="0.04" xyz="0 0 -0.01" colour="carbon"/>
  </link>
  <xacro:fixed parent="base_link" child="laser" xyz="0 0 ${lidar_z}"/>
  <gazebo reference="laser">
    <sensor name="laser" type="gpu_lidar">
      <topic>/scan_raw</topic>
      <update_rate>5</update_rate>
      <ray>
        <scan><horizontal>
          <samples>360</samples>
          <min_angle>${-radians(179.5)}</min_angle>
          <max_angle>${radians(179.5)}</max_angle>
        </horizontal></scan>
        <range><min>0.06</min><max>8</max></range>
      </ray>
    </sensor>
  </gazebo>

  <link name="camera_link">
    <xacro:box size="0.025 0.09 0.025" xyz="-0.013 0 0" colour="carbon"/>
  </link>
  <xacro:fixed parent="base_link" child="camera_link" xyz="${camera_x} 0 ${camera_z}"/>
  <link name="camera_color_optical_frame"/>
  <joint name="camera_color_optical_frame_mount" type="fixed">
    <parent link="camera_link"/>
    <child link="camera_color_optical_frame"/>
    <origin rpy="${-pi / 2} 0 ${-pi / 2}"/>
  </joint>
  <gazebo reference="camera_link">
    <sensor name="camera" type="rgbd_camera">
      <topic>/camera</topic>
      <update_rate>1</update_rate>
      <camera>
        <horizontal_fov>${radians(69)}</horizontal_fov>
        <image><width>320</width><height>240</height></image>
        <clip><near>0.3</near><far>4</far></clip>
      </camera>
    </sensor>
  </gazebo>
</robot>
