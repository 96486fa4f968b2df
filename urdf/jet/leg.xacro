<?xml version="1.0"?>
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- `y` is 1 on the left and -1 on the right. -->
  <xacro:macro name="leg" params="side y">
    <xacro:property name="tx" value="$(arg thigh_x)"/>
    <xacro:property name="tz" value="$(arg thigh_z)"/>
    <xacro:property name="sx" value="$(arg shin_x)"/>
    <xacro:property name="sz" value="$(arg shin_z)"/>
    <xacro:property name="ankle" value="$(arg ankle_height)"/>
    <xacro:property name="flexion" value="$(arg knee_flexion_deg)"/>
    <xacro:property name="torque" value="$(arg leg_torque)"/>
    <!-- The pitch joints' angles in a straight leg, from which their limits are measured. -->
    <xacro:property name="hip_0" value="${atan2(tx, tz)}"/>
    <xacro:property name="ankle_0" value="${-atan2(sx, sz)}"/>
    <xacro:property name="knee_0" value="${-hip_0 - ankle_0}"/>
    <xacro:property name="across" value="${pi / 2} 0 0"/>

    <xacro:servo name="${side}_hip_yaw" parent="base_link" xyz="0 ${0.105 * y} -0.1119" axis="0 0 -1"
                 lower="${-pi / 4}" upper="${pi / 4}" torque="${torque}"/>
    <link name="${side}_hip_yaw_link">
      <xacro:mass kg="1.542" xyz="-0.03 0 0.069" i="${[4.1, 6.6, 3.4]}"/>
      <xacro:box size="0.09 0.06 0.12" xyz="-0.085 0 -0.01" colour="carbon"/>
      <xacro:box size="0.16 0.07 0.03" xyz="-0.05 0 0.065" colour="steel"/>
    </link>
    <xacro:servo name="${side}_hip_roll" parent="${side}_hip_yaw_link" axis="1 0 0"
                 lower="${-pi / 4}" upper="${pi / 4}" torque="${torque}"/>
    <link name="${side}_hip_roll_link">
      <xacro:mass kg="1.169" xyz="0.005 0 0" i="${[1.8, 0.9, 2]}"/>
      <xacro:cylinder radius="0.042" length="0.12" rpy="${across}" colour="carbon"/>
    </link>
    <xacro:servo name="${side}_hip_pitch" parent="${side}_hip_roll_link" axis="0 ${y} 0" y="${y}"
                 lower="${hip_0 - radians(110)}" upper="${hip_0 + radians(30)}" torque="${torque}"/>
    <link name="${side}_hip_pitch_link">
      <xacro:mass kg="3.283" xyz="0.122 ${0.003 * y} -0.233" i="${[40.3, 43.3, 17.7]}"/>
      <!-- The S: the thigh leaves the hip forwards, and then drops to the knee. -->
      <xacro:limb radius="0.045" start="${[0, 0, 0]}" end="${[0.8 * tx, 0, -0.45 * tz]}" colour="steel"/>
      <xacro:limb radius="0.05" start="${[0.8 * tx, 0, -0.45 * tz]}" end="${[tx, 0, -tz]}" colour="vermilion" name="lower"/>
      <xacro:ball radius="0.043" xyz="${0.8 * tx} 0 ${-0.45 * tz}" colour="vermilion"/>
    </link>
    <xacro:servo name="${side}_knee" parent="${side}_hip_pitch_link" xyz="${tx} 0 ${-tz}" axis="0 ${y} 0"
                 y="${y}" lower="${knee_0}" upper="${knee_0 + radians(flexion)}" torque="${torque}"/>
    <link name="${side}_knee_link">
      <xacro:mass kg="2.045" xyz="0.053 ${-0.019 * y} -0.226" i="${[35.4, 31.3, 6.8]}"/>
      <xacro:cylinder radius="0.045" length="0.11" rpy="${across}" colour="carbon"/>
      <xacro:limb radius="0.045" start="${[0, 0, 0]}" end="${[sx, 0, -sz]}" colour="steel"/>
    </link>
    <xacro:servo name="${side}_ankle_pitch" parent="${side}_knee_link" xyz="${sx} 0 ${-sz}" axis="0 ${y} 0"
                 y="${y}" lower="${ankle_0 - radians(95)}" upper="${ankle_0 + radians(45)}" torque="${torque}"/>
    <link name="${side}_ankle_pitch_link">
      <xacro:mass kg="1.185" xyz="-0.01 ${0.006 * y} 0" i="${[0.9, 1.9, 2.1]}"/>
      <xacro:cylinder radius="0.042" length="0.11" rpy="${across}" colour="carbon"/>
    </link>
    <xacro:servo name="${side}_ankle_roll" parent="${side}_ankle_pitch_link" child="${side}_ankle" axis="1 0 0"
                 lower="${-pi / 6}" upper="${pi / 6}" torque="${torque}"/>
    <link name="${side}_ankle">
      <xacro:mass kg="1.425" xyz="-0.01 0 -0.072" i="${[3.5, 8.2, 9]}"/>
      <xacro:cylinder radius="0.03" length="${ankle - 0.01}" xyz="0 0 ${0.005 - ankle / 2}" colour="vermilion"/>
    </link>
    <roboyard><!-- Gazebo has it crouch, since with these at zero it would topple. -->
      <start joint="${side}_hip_pitch" position="${y * radians(-2)}"/>
      <start joint="${side}_knee" position="${y * radians(42)}"/>
      <start joint="${side}_ankle_pitch" position="${y * radians(-40)}"/>
    </roboyard>
    <!-- The force sensor is between these two. -->
    <link name="${side}_sole"><xacro:block size="0.3 0.17 0.01" xyz="0.01 0 0.005" colour="carbon"/></link>
    <xacro:fixed parent="${side}_ankle" child="${side}_sole" xyz="0 0 ${-ankle}"/>
    <xacro:frame name="${side}_toe" parent="${side}_sole" xyz="0.16 0 0"/>
  </xacro:macro>
</robot>
