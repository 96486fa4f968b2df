# A part of one level of a row of shelves.
uint16 level
float32 start  # x in `map`, m
float32 end
