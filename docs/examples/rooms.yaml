# Two rooms in 4.8 by 2.6 m, with a door of 0.9 m, as a Nav2 map.
image: 'rooms.pgm'
mode: trinary
resolution: 0.05
origin: [-0.5, -0.5, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
