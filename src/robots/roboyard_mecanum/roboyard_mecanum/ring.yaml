# The route that `roboyard mecanum survey` drives unless it is given another. Lengths are in m.
length: 60
width: 2.4
ring: true
doors: [14, 31, 48]
door_width: 0.4
door_height: 0.2
