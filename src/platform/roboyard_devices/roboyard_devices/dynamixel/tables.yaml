# Control tables and models, from the ROBOTIS e-Manual.
#
# A register has an address and a type: u is unsigned, s two's complement, and m has its size in
# bits 0 to 9 and its sign in bit 10. Registers below torque_enable are EEPROM. `range` or `choices`
# bounds what can be written; `limits` names the registers that bound it further, with '-' for the
# negative of one. Only the registers that the driver or common clients use are listed.

tables:
  P:  # and PRO(A)
    protocol: 2
    baud_rates: &rates
      {0: 9600, 1: 57600, 2: 115200, 3: 1000000, 4: 2000000, 5: 3000000, 6: 4000000, 7: 4500000}
    multi_turn_counts: 2147483647
    registers:
      model_number: {address: 0, type: u16, read_only: true}
      model_information: {address: 2, type: u32, read_only: true}
      firmware_version: {address: 6, type: u8, read_only: true, default: 12}
      id: {address: 7, type: u8, default: 1, range: [0, 252]}
      baud_rate: {address: 8, type: u8, default: 1, range: [0, 7]}
      return_delay_time: {address: 9, type: u8, default: 250, range: [0, 254]}
      drive_mode: {address: 10, type: u8, range: [0, 5]}
      operating_mode: {address: 11, type: u8, default: 3, choices: [0, 1, 3, 4, 16]}
      homing_offset: {address: 20, type: s32}
      temperature_limit: {address: 31, type: u8, default: 80, range: [0, 100]}
      max_voltage_limit: {address: 32, type: u16, default: 350}
      min_voltage_limit: {address: 34, type: u16, default: 150}
      current_limit: {address: 38, type: u16}
      velocity_limit: {address: 44, type: u32}
      max_position_limit: {address: 48, type: s32}
      min_position_limit: {address: 52, type: s32}
      shutdown: {address: 63, type: u8, default: 58}
      torque_enable: {address: 512, type: u8, range: [0, 1]}
      led_red: {address: 513, type: u8}
      status_return_level: {address: 516, type: u8, default: 2, range: [0, 2]}
      registered_instruction: {address: 517, type: u8, read_only: true}
      hardware_error_status: {address: 518, type: u8, read_only: true}
      position_p_gain: {address: 532, type: u16, range: [0, 32767]}
      bus_watchdog: {address: 546, type: s8, range: [0, 127]}
      goal_current: {address: 550, type: s16, limits: [-current_limit, current_limit]}
      goal_velocity: {address: 552, type: s32, limits: [-velocity_limit, velocity_limit]}
      profile_acceleration: {address: 556, type: u32}
      profile_velocity: {address: 560, type: u32, limits: [-velocity_limit, velocity_limit]}
      goal_position: {address: 564, type: s32, limits: [min_position_limit, max_position_limit]}
      moving: {address: 570, type: u8, read_only: true}
      present_current: {address: 574, type: s16, read_only: true}
      present_velocity: {address: 576, type: s32, read_only: true}
      present_position: {address: 580, type: s32, read_only: true}
      present_input_voltage: {address: 592, type: u16, read_only: true, default: 240}
      present_temperature: {address: 594, type: u8, read_only: true, default: 30}
  X:  # and MX(2.0)
    protocol: 2
    baud_rates: *rates
    multi_turn_counts: 1048575
    registers:
      model_number: {address: 0, type: u16, read_only: true}
      model_information: {address: 2, type: u32, read_only: true}
      firmware_version: {address: 6, type: u8, read_only: true, default: 38}
      id: {address: 7, type: u8, default: 1, range: [0, 252]}
      baud_rate: {address: 8, type: u8, default: 1, range: [0, 7]}
      return_delay_time: {address: 9, type: u8, default: 250, range: [0, 254]}
      drive_mode: {address: 10, type: u8, range: [0, 5]}
      operating_mode: {address: 11, type: u8, default: 3, choices: [0, 1, 3, 4, 5, 16]}
      secondary_id: {address: 12, type: u8, default: 255}
      protocol_type: {address: 13, type: u8, default: 2, choices: [2]}
      homing_offset: {address: 20, type: s32}
      moving_threshold: {address: 24, type: u32, default: 10}
      temperature_limit: {address: 31, type: u8, default: 80, range: [0, 100]}
      max_voltage_limit: {address: 32, type: u16, default: 160}
      min_voltage_limit: {address: 34, type: u16, default: 95}
      pwm_limit: {address: 36, type: u16, default: 885, range: [0, 885]}
      current_limit: {address: 38, type: u16}
      velocity_limit: {address: 44, type: u32}
      max_position_limit: {address: 48, type: s32}
      min_position_limit: {address: 52, type: s32}
      shutdown: {address: 63, type: u8, default: 52}
      torque_enable: {address: 64, type: u8, range: [0, 1]}
      led: {address: 65, type: u8, range: [0, 1]}
      status_return_level: {address: 68, type: u8, default: 2, range: [0, 2]}
      registered_instruction: {address: 69, type: u8, read_only: true}
      hardware_error_status: {address: 70, type: u8, read_only: true}
      velocity_i_gain: {address: 76, type: u16, default: 1920}
      velocity_p_gain: {address: 78, type: u16, default: 100}
      position_d_gain: {address: 80, type: u16}
      position_i_gain: {address: 82, type: u16}
      position_p_gain: {address: 84, type: u16, default: 800}
      feedforward_2nd_gain: {address: 88, type: u16}
      feedforward_1st_gain: {address: 90, type: u16}
      bus_watchdog: {address: 98, type: s8, range: [0, 127]}
      goal_pwm: {address: 100, type: s16, default: 885, limits: [-pwm_limit, pwm_limit]}
      goal_current: {address: 102, type: s16, limits: [-current_limit, current_limit]}
      goal_velocity: {address: 104, type: s32, limits: [-velocity_limit, velocity_limit]}
      profile_acceleration: {address: 108, type: u32}
      profile_velocity: {address: 112, type: u32}
      goal_position: {address: 116, type: s32, limits: [min_position_limit, max_position_limit]}
      moving: {address: 122, type: u8, read_only: true}
      present_current: {address: 126, type: s16, read_only: true}
      present_velocity: {address: 128, type: s32, read_only: true}
      present_position: {address: 132, type: s32, read_only: true}
      present_input_voltage: {address: 144, type: u16, read_only: true, default: 120}
      present_temperature: {address: 146, type: u8, read_only: true, default: 30}
  PRO:
    protocol: 2
    baud_rates: *rates
    multi_turn_counts: 2147483647
    registers:
      model_number: {address: 0, type: u16, read_only: true}
      model_information: {address: 2, type: u32, read_only: true}
      firmware_version: {address: 6, type: u8, read_only: true, default: 43}
      id: {address: 7, type: u8, default: 1, range: [0, 252]}
      baud_rate: {address: 8, type: u8, default: 1, range: [0, 7]}
      return_delay_time: {address: 9, type: u8, default: 250, range: [0, 254]}
      operating_mode: {address: 11, type: u8, default: 3, choices: [0, 1, 3, 4]}
      homing_offset: {address: 13, type: s32}
      temperature_limit: {address: 21, type: u8, default: 80, range: [0, 100]}
      max_voltage_limit: {address: 22, type: u16, default: 400}
      min_voltage_limit: {address: 24, type: u16, default: 150}
      current_limit: {address: 30, type: u16}
      velocity_limit: {address: 32, type: u32}
      max_position_limit: {address: 36, type: s32}
      min_position_limit: {address: 40, type: s32}
      shutdown: {address: 48, type: u8, default: 58}
      torque_enable: {address: 562, type: u8, range: [0, 1]}
      led_red: {address: 563, type: u8}
      position_p_gain: {address: 594, type: u16, default: 32}
      goal_position: {address: 596, type: s32, limits: [min_position_limit, max_position_limit]}
      goal_velocity: {address: 600, type: s32, limits: [-velocity_limit, velocity_limit]}
      goal_current: {address: 604, type: s16, limits: [-current_limit, current_limit]}
      profile_acceleration: {address: 606, type: u32}
      moving: {address: 610, type: u8, read_only: true}
      present_position: {address: 611, type: s32, read_only: true}
      present_velocity: {address: 615, type: s32, read_only: true}
      present_current: {address: 621, type: s16, read_only: true}
      present_input_voltage: {address: 623, type: u16, read_only: true, default: 240}
      present_temperature: {address: 625, type: u8, read_only: true, default: 30}
      registered_instruction: {address: 890, type: u8, read_only: true}
      status_return_level: {address: 891, type: u8, default: 2, range: [0, 2]}
      hardware_error_status: {address: 892, type: u8, read_only: true}
  # The position limits also choose the mode: both 0 for velocity, both 4095 for multi-turn.
  # present_current is the manual's Present Load, and goal_velocity its Moving Speed.
  MX:
    protocol: 1
    baud_rates: {207: 9600, 103: 19200, 34: 57600, 16: 115200, 3: 500000, 1: 1000000, 0: 2000000,
                 252: 3000000}
    multi_turn_counts: 28672
    registers:
      model_number: {address: 0, type: u16, read_only: true}
      firmware_version: {address: 2, type: u8, read_only: true, default: 41}
      id: {address: 3, type: u8, default: 1, range: [0, 252]}
      baud_rate: {address: 4, type: u8, default: 34}
      return_delay_time: {address: 5, type: u8, default: 250, range: [0, 254]}
      min_position_limit: {address: 6, type: u16, range: [0, 4095]}
      max_position_limit: {address: 8, type: u16, default: 4095, range: [0, 4095]}
      temperature_limit: {address: 11, type: u8, default: 80}
      min_voltage_limit: {address: 12, type: u8, default: 60}
      max_voltage_limit: {address: 13, type: u8, default: 160}
      max_torque: {address: 14, type: u16, default: 1023, range: [0, 1023]}
      status_return_level: {address: 16, type: u8, default: 2, range: [0, 2]}
      shutdown: {address: 18, type: u8, default: 36}
      homing_offset: {address: 20, type: s16}
      torque_enable: {address: 24, type: u8, range: [0, 1]}
      led: {address: 25, type: u8, range: [0, 1]}
      position_p_gain: {address: 28, type: u8, default: 32}
      goal_position: {address: 30, type: s16, limits: [min_position_limit, max_position_limit]}
      goal_velocity: {address: 32, type: m16, range: [-1023, 1023]}
      torque_limit: {address: 34, type: u16, default: 1023, range: [0, 1023]}
      present_position: {address: 36, type: s16, read_only: true}
      present_velocity: {address: 38, type: m16, read_only: true}
      present_current: {address: 40, type: m16, read_only: true}
      present_input_voltage: {address: 42, type: u8, read_only: true, default: 120}
      present_temperature: {address: 43, type: u8, read_only: true, default: 30}
      registered_instruction: {address: 44, type: u8, read_only: true}
      moving: {address: 46, type: u8, read_only: true}
      torque_mode: {address: 70, type: u8, range: [0, 1]}
      goal_current: {address: 71, type: m16, range: [-1023, 1023]}

# `zero` is the position count of the angle 0. `counts_per_newton_metre` is an estimate: that of the
# ROBOTIS-Framework's device files for PRO, P and XM, and from the stall torque for XL and MX. A
# model that lacks goal_current reports its load in the place of present_current.
# `defaults` are the emulated servo's; not all were checked. The driver asks the servo for its own.
models:
  H54-200-S500-R:
    {number: 54024, table: PRO, counts_per_turn: 501923, zero: 0, rpm_per_count: 0.00199234,
     counts_per_newton_metre: 9.092,
     defaults: {current_limit: 620, velocity_limit: 17000,
                min_position_limit: -250961, max_position_limit: 250961}}
  H54-100-S500-R:
    {number: 53768, table: PRO, counts_per_turn: 501923, zero: 0, rpm_per_count: 0.00199234,
     counts_per_newton_metre: 9.66,
     defaults: {current_limit: 310, velocity_limit: 17000,
                min_position_limit: -250961, max_position_limit: 250961}}
  H42-20-S300-R:
    {number: 51200, table: PRO, counts_per_turn: 303750, zero: 0, rpm_per_count: 0.00329218,
     counts_per_newton_metre: 27.15,
     defaults: {current_limit: 465, velocity_limit: 10300,
                min_position_limit: -151875, max_position_limit: 151875}}
  H54-200-S500-R(A):
    {number: 54025, table: P, counts_per_turn: 1003846, zero: 0, rpm_per_count: 0.01,
     counts_per_newton_metre: 146.5,
     defaults: {current_limit: 22740, velocity_limit: 2900,
                min_position_limit: -501433, max_position_limit: 501433}}
  PH54-200-S500-R:
    {number: 2020, table: P, counts_per_turn: 1003846, zero: 0, rpm_per_count: 0.01,
     counts_per_newton_metre: 146.5,
     defaults: {current_limit: 22740, velocity_limit: 2900,
                min_position_limit: -501433, max_position_limit: 501433}}
  H54-100-S500-R(A):
    {number: 53769, table: P, counts_per_turn: 1003846, zero: 0, rpm_per_count: 0.01,
     counts_per_newton_metre: 155.7,
     defaults: {current_limit: 15900, velocity_limit: 2920,
                min_position_limit: -501433, max_position_limit: 501433}}
  PH54-100-S500-R:
    {number: 2010, table: P, counts_per_turn: 1003846, zero: 0, rpm_per_count: 0.01,
     counts_per_newton_metre: 155.7,
     defaults: {current_limit: 15900, velocity_limit: 2920,
                min_position_limit: -501433, max_position_limit: 501433}}
  H42-20-S300-R(A):
    {number: 51201, table: P, counts_per_turn: 607500, zero: 0, rpm_per_count: 0.01,
     counts_per_newton_metre: 109.4,
     defaults: {current_limit: 4500, velocity_limit: 2920,
                min_position_limit: -303454, max_position_limit: 303454}}
  PH42-020-S300-R:
    {number: 2000, table: P, counts_per_turn: 607500, zero: 0, rpm_per_count: 0.01,
     counts_per_newton_metre: 109.4,
     defaults: {current_limit: 4500, velocity_limit: 2920,
                min_position_limit: -303454, max_position_limit: 303454}}
  XM430-W350:
    {number: 1020, table: X, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.229,
     counts_per_newton_metre: 149.8,
     defaults: {current_limit: 1193, velocity_limit: 200, max_position_limit: 4095}}
  XM430-W210:
    {number: 1030, table: X, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.229,
     counts_per_newton_metre: 235.5,
     defaults: {current_limit: 1193, velocity_limit: 330, max_position_limit: 4095}}
  XM540-W270:
    {number: 1120, table: X, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.229,
     counts_per_newton_metre: 156.1,
     defaults: {current_limit: 2047, velocity_limit: 128, max_position_limit: 4095}}
  XM540-W150:
    {number: 1130, table: X, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.229,
     counts_per_newton_metre: 289.1,
     defaults: {current_limit: 2047, velocity_limit: 230, max_position_limit: 4095}}
  XL430-W250:
    {number: 1060, table: X, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.229,
     counts_per_newton_metre: 667, lacks: [current_limit, goal_current],
     defaults: {velocity_limit: 265, max_position_limit: 4095}}
  XL330-M288:
    {number: 1200, table: X, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.229,
     counts_per_newton_metre: 2827,
     defaults: {current_limit: 1750, velocity_limit: 445, max_position_limit: 4095,
                min_voltage_limit: 35, max_voltage_limit: 70, present_input_voltage: 50}}
  MX-28(2.0):
    {number: 30, table: X, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.229,
     counts_per_newton_metre: 400, lacks: [current_limit, goal_current],
     defaults: {velocity_limit: 230, max_position_limit: 4095}}
  MX-64(2.0):
    {number: 311, table: X, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.229,
     counts_per_newton_metre: 203,
     defaults: {current_limit: 1941, velocity_limit: 285, max_position_limit: 4095}}
  MX-106(2.0):
    {number: 321, table: X, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.229,
     counts_per_newton_metre: 184,
     defaults: {current_limit: 2047, velocity_limit: 210, max_position_limit: 4095}}
  MX-28:
    {number: 29, table: MX, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.114,
     counts_per_newton_metre: 409, lacks: [torque_mode, goal_current],
     defaults: {velocity_limit: 482}}
  MX-64:
    {number: 310, table: MX, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.114,
     counts_per_newton_metre: 170, goal_counts_per_newton_metre: 152,
     defaults: {velocity_limit: 553}}
  MX-106:
    {number: 320, table: MX, counts_per_turn: 4096, zero: 2048, rpm_per_count: 0.114,
     counts_per_newton_metre: 122, goal_counts_per_newton_metre: 138,
     defaults: {velocity_limit: 395}}
