# A short route for `roboyard mecanum survey`, with one door. Lengths are in m.
length: 11
doors: [5.5]
bend_radius: -30
