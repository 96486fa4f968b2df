# One bay of two levels, for `roboyard quadrotor inventory`. Lengths are in m.
bays: 1
boards: [0.5, 1.0]
aisle: 1.7
