std_msgs/Header header
ShelfItem[] items
ShelfStretch[] seen  # Only here does a lack of items mean that there are none.
uint32 frames        # How many pictures were searched
