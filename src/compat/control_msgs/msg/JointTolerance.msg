# Per field: 0 takes the controller's default, -1 means no tolerance.
string name
float64 position
float64 velocity
float64 acceleration
