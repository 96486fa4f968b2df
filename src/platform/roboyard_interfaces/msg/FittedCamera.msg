# A camera, as fitted to where it saw a robot's tool.
string name
bool used               # If not, only `bumped` and `samples` mean anything.
bool bumped
uint32 samples
float64 residual        # px, the root mean square of the distance from seen to fitted
float64 focal_length    # px; 0 for a model without perspective
float64[12] projection  # 3 x 4 by rows, from a point in the base's frame to a pixel
