<?xml version="1.0"?>
<!--
  The Samsung SM7 of "A Study on the Location and Range of Obstacle Region in Robot's Point
  Placement Task based on the Vision Control Algorithm" (Son, Jang, Shim and Sung). The paper gives
  the link lengths and the tool point. All else is assumed: limits, shapes, masses and friction.

  base_link is on the table, under the shoulder, z up. The slide counts downwards.
  Each argument can be set in a parameter file, under "urdf".
-->
<robot name="scara" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- From the paper: a1, a2, d1, d4, and the tool point P in the flange's frame -->
  <xacro:arg name="inner_length" default="0.4"/>
  <xacro:arg name="outer_length" default="0.25"/>
  <xacro:arg name="shoulder_height" default="0.387"/>
  <xacro:arg name="flange_drop" default="0.06705"/>
  <xacro:arg name="tool_x" default="0.0"/>
  <xacro:arg name="tool_y" default="0.0"/>
  <xacro:arg name="tool_z" default="-0.0466"/>
  <!-- Assumed -->
  <xacro:arg name="stroke" default="0.2"/>
  <xacro:arg name="marker_radius" default="0.005"/>

  <xacro:property name="inner" value="$(arg inner_length)"/>
  <xacro:property name="outer" value="$(arg outer_length)"/>
  <xacro:property name="height" value="$(arg shoulder_height)"/>
  <xacro:property name="drop" value="$(arg flange_drop)"/>
  <xacro:property name="tool_x" value="$(arg tool_x)"/>
  <xacro:property name="tool_y" value="$(arg tool_y)"/>
  <xacro:property name="tool_z" value="$(arg tool_z)"/>
  <xacro:property name="stroke" value="$(arg stroke)"/>

  <xacro:include filename="../shapes.xacro"/>
  <material name="bench"><color rgba="0.36 0.39 0.42 1"/></material>
  <!-- To the simulated cameras, pure white is reflective. -->
  <material name="reflective"><color rgba="1 1 1 1"/></material>

  <xacro:macro name="turning" params="name parent child xyz travel effort speed friction">
    <joint name="${name}" type="revolute">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}"/>
      <axis xyz="0 0 1"/>
      <limit lower="${-radians(travel)}" upper="${radians(travel)}" effort="${effort}"
             velocity="${speed}"/>
      <dynamics friction="${friction}" damping="${friction / 4}"/>
    </joint>
  </xacro:macro>

  <!-- A bar with round ends, from the link's axis to the next. -->
  <xacro:macro name="arm" params="length width thickness z mass">
    <xacro:box size="${length} ${width} ${thickness}" xyz="${length / 2} 0 ${z}" colour="paper"/>
    <xacro:cylinder radius="${width / 2}" length="${thickness}" xyz="0 0 ${z}" colour="paper"/>
    <xacro:cylinder radius="${width / 2}" length="${thickness}" xyz="${length} 0 ${z}" colour="paper"/>
    <xacro:box_inertia mass="${mass}" x="${length}" y="${width}" z="${thickness}"
                       xyz="${length / 2} 0 ${z}"/>
  </xacro:macro>

  <link name="base_link">
    <xacro:box size="1.0 1.2 0.02" xyz="0.3 0 -0.01" colour="bench"/>
    <xacro:box size="0.2 0.2 0.02" xyz="0 0 0.01" colour="carbon"/>
    <xacro:cylinder radius="0.075" length="${height - 0.07}" xyz="0 0 ${(height - 0.07) / 2}"
                    colour="paper"/>
    <xacro:cylinder radius="0.062" length="0.02" xyz="0 0 ${height - 0.06}" colour="vermilion"/>
  </link>

  <xacro:turning name="shoulder" parent="base_link" child="inner_arm" xyz="0 0 ${height}"
                 travel="120" effort="40" speed="2" friction="2"/>
  <link name="inner_arm">
    <xacro:arm length="${inner}" width="0.11" thickness="0.05" z="-0.025" mass="4"/>
    <xacro:cylinder radius="0.045" length="0.012" xyz="${inner} 0 0.006" colour="vermilion"/>
  </link>

  <xacro:turning name="elbow" parent="inner_arm" child="outer_arm" xyz="${inner} 0 0"
                 travel="140" effort="20" speed="3" friction="1"/>
  <link name="outer_arm">
    <xacro:arm length="${outer}" width="0.09" thickness="0.09" z="0.057" mass="3"/>
  </link>

  <!-- Its gears' friction holds the unpowered quill, as a brake would. -->
  <joint name="slide" type="prismatic">
    <parent link="outer_arm"/>
    <child link="quill"/>
    <origin xyz="${outer} 0 0"/>
    <axis xyz="0 0 -1"/>
    <limit lower="0" upper="${stroke}" effort="200" velocity="0.3"/>
    <dynamics friction="15" damping="5"/>
  </joint>
  <link name="quill">
    <xacro:cylinder radius="0.01" length="${stroke + drop + 0.11}"
                    xyz="0 0 ${(stroke + 0.12 - drop) / 2}" colour="steel"/>
    <xacro:box_inertia mass="0.6" x="0.02" y="0.02" z="${stroke + drop + 0.11}"/>
  </link>

  <xacro:turning name="wrist" parent="quill" child="flange" xyz="0 0 ${-drop}"
                 travel="360" effort="5" speed="6" friction="0.2"/>
  <link name="flange">
    <xacro:cylinder radius="0.02" length="0.01" xyz="0 0 0.005" colour="vermilion"/>
    <xacro:cylinder radius="0.00075" length="${fabs(tool_z)}" xyz="${tool_x} ${tool_y} ${tool_z / 2}"
                    colour="carbon"/>
    <xacro:box_inertia mass="0.2" x="0.04" y="0.04" z="0.02"/>
  </link>

  <xacro:fixed parent="flange" child="tool" xyz="${tool_x} ${tool_y} ${tool_z}"/>
  <link name="tool">
    <xacro:ball radius="$(arg marker_radius)" colour="reflective"/>
  </link>
</robot>
