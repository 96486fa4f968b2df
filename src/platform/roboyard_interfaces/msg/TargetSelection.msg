# A pixel to follow from now on.
std_msgs/Header header  # Of the picture that it is in. A stamp of zero is the next picture.
uint32 id               # 0 ends the following.
float64[2] pixel
