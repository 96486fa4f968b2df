<?xml version="1.0"?>
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- `i` has the moments about the centre of mass, in g m². -->
  <xacro:macro name="mass" params="kg xyz i">
    <inertial>
      <origin xyz="${xyz}"/>
      <mass value="${kg}"/>
      <inertia ixx="${i[0] / 1e3}" iyy="${i[1] / 1e3}" izz="${i[2] / 1e3}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <!-- A joint, with the spring that its gear is. With y at -1, the left side's limits are mirrored.
       The torques are those of the factory's current limits, but for the legs. -->
  <xacro:macro name="servo" params="name parent axis lower upper child:='' xyz:='0 0 0' rpy:='0 0 0' y:=1 size:=large torque:=48">
    <xacro:property name="is_small" value="${size == 'small'}"/>
    <joint name="${name}" type="revolute">
      <parent link="${parent}"/>
      <child link="${child or name + '_link'}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="${axis}"/>
      <limit lower="${min(y * lower, y * upper)}" upper="${max(y * lower, y * upper)}"
             effort="${15 if is_small else torque}" velocity="${3.42 if is_small else 3.46}"/>
    </joint>
    <roboyard>
      <spring joint="${name}" stiffness="$(arg ${size}_stiffness)" rating="${5.1 if is_small else 44.7}"/>
    </roboyard>
  </xacro:macro>

  <!-- A cylinder between two points. roboyard takes it for a capsule. -->
  <xacro:macro name="limb" params="radius start end colour:='' name:=limb">
    <xacro:property name="dx" value="${end[0] - start[0]}"/>
    <xacro:property name="dy" value="${end[1] - start[1]}"/>
    <xacro:property name="dz" value="${end[2] - start[2]}"/>
    <xacro:property name="middle" value="${start[0] + dx / 2} ${start[1] + dy / 2} ${start[2] + dz / 2}"/>
    <xacro:property name="turn" value="0 ${atan2(hypot(dx, dy), dz)} ${atan2(dy, dx)}"/>
    <collision name="${name}">
      <origin xyz="${middle}" rpy="${turn}"/>
      <geometry><cylinder radius="${radius}" length="${hypot(dx, dy, dz)}"/></geometry>
    </collision>
    <xacro:if value="${colour != ''}">
      <xacro:cylinder radius="${0.85 * radius}" length="${hypot(dx, dy, dz)}" xyz="${middle}" rpy="${turn}" colour="${colour}"/>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="block" params="size xyz colour">
    <xacro:box size="${size}" xyz="${xyz}" colour="${colour}"/>
    <collision><origin xyz="${xyz}"/><geometry><box size="${size}"/></geometry></collision>
  </xacro:macro>
</robot>
