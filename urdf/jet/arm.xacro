<?xml version="1.0"?>
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- `y` is 1 on the left and -1 on the right. ±3.14 keeps a joint within one turn of its servo. -->
  <xacro:macro name="arm" params="side y">
    <xacro:servo name="${side}_shoulder_pitch" parent="torso" xyz="0 ${0.17 * y} 0.239" rpy="${y * pi / 6} 0 0"
                 axis="0 ${y} 0" lower="-3.14" upper="3.14"/>
    <link name="${side}_shoulder_pitch_link">
      <xacro:mass kg="0.928" xyz="0 0 0" i="${[0.5, 1.5, 1.6]}"/>
      <xacro:ball radius="0.055" colour="vermilion"/>
    </link>
    <xacro:servo name="${side}_shoulder_roll" parent="${side}_shoulder_pitch_link" axis="1 0 0"
                 y="${y}" lower="-2.1" upper="-0.2"/>
    <link name="${side}_shoulder_roll_link">
      <xacro:mass kg="0.112" xyz="0 ${0.03 * y} 0.032" i="${[1.4, 1.6, 1.8]}"/>
    </link>
    <xacro:servo name="${side}_shoulder_yaw" parent="${side}_shoulder_roll_link" xyz="0 0 0.0289"
                 axis="0 ${y} 0" lower="-3.14" upper="3.14"/>
    <link name="${side}_shoulder_yaw_link">
      <xacro:mass kg="1.751" xyz="0 ${0.207 * y} 0" i="${[15.4, 1.3, 15.8]}"/>
      <xacro:limb radius="0.04" start="${[0, 0.06 * y, 0]}" end="${[0, 0.294 * y, 0]}" colour="steel"/>
    </link>
    <xacro:servo name="${side}_elbow" parent="${side}_shoulder_yaw_link" xyz="0 ${0.294 * y} 0" axis="1 0 0"
                 y="${y}" lower="-2.8" upper="0.3"/>
    <link name="${side}_elbow_link">
      <xacro:mass kg="0.833" xyz="0 ${0.028 * y} 0.07" i="${[1.2, 0.8, 1.2]}"/>
      <xacro:box size="0.075 0.07 0.14" xyz="0 0 0.035" colour="carbon"/>
    </link>
    <xacro:servo name="${side}_wrist_yaw" parent="${side}_elbow_link" xyz="0 0 0.075" axis="0 ${y} 0"
                 lower="-3.14" upper="3.14"/>
    <link name="${side}_wrist_yaw_link">
      <xacro:mass kg="0.524" xyz="0 ${0.214 * y} 0" i="${[2.8, 0.3, 2.9]}"/>
      <xacro:limb radius="0.035" start="${[0, 0, 0]}" end="${[0, 0.3085 * y, 0]}" colour="steel"/>
    </link>
    <xacro:servo name="${side}_wrist_roll" parent="${side}_wrist_yaw_link" xyz="0 ${0.3085 * y} 0" axis="1 0 0"
                 lower="-1.9" upper="1.9" size="small"/>
    <link name="${side}_wrist_roll_link">
      <xacro:mass kg="0.079" xyz="0 ${0.03 * y} 0" i="${[0.1, 0.1, 0.1]}"/>
      <xacro:ball radius="0.037" colour="carbon"/>
    </link>
    <!-- The force sensor carries all of this link. -->
    <xacro:servo name="${side}_hand_yaw" parent="${side}_wrist_roll_link" child="${side}_wrist" axis="0 ${y} 0"
                 lower="-3.14" upper="3.14" size="small"/>
    <link name="${side}_wrist">
      <xacro:mass kg="1.106" xyz="0 ${0.2 * y} 0" i="${[4.6, 2.6, 6.4]}"/>
      <xacro:limb radius="0.035" start="${[0, 0.05 * y, 0]}" end="${[0, 0.16 * y, 0]}" colour="vermilion"/>
    </link>

    <!-- The point between the fingers: x runs along them, and they close along y. -->
    <link name="${side}_gripper"/>
    <joint name="${side}_gripper_mount" type="fixed">
      <parent link="${side}_wrist"/>
      <child link="${side}_gripper"/>
      <origin xyz="0 ${0.25 * y} 0" rpy="0 0 ${y * pi / 2}"/>
    </joint>
    <!-- At 0 they are parallel and 45 mm apart. -->
    <xacro:servo name="${side}_grip" parent="${side}_gripper" child="${side}_finger" xyz="-0.08 0.0275 0"
                 axis="0 0 1" lower="-0.2" upper="0.7" size="small"/>
    <joint name="${side}_grip_opposite" type="revolute">
      <parent link="${side}_gripper"/>
      <child link="${side}_thumb"/>
      <origin xyz="-0.08 -0.0275 0"/>
      <axis xyz="0 0 -1"/>
      <limit lower="-0.2" upper="0.7" effort="15" velocity="3.42"/>
      <mimic joint="${side}_grip"/>
    </joint>
    <xacro:finger name="${side}_finger"/>
    <xacro:finger name="${side}_thumb"/>
  </xacro:macro>

  <xacro:macro name="finger" params="name">
    <link name="${name}">
      <xacro:mass kg="0.05" xyz="0.054 0 0" i="${[0.01, 0.06, 0.06]}"/>
      <xacro:block size="0.1175 0.01 0.04" xyz="0.05875 0 0" colour="carbon"/>
    </link>
  </xacro:macro>
</robot>
