# What the wheelchair arm is doing, for the person who works it.
uint8 IDLE=0
uint8 JOGGING=1
uint8 MEASURING=2
uint8 APPROACHING=3
uint8 TOUCHING=4
uint8 WITHDRAWING=5
uint8 STOPPING=6

uint8 stage
uint16 error_code  # Of TouchCodes: why it last stopped
string text        # Either of these, in plain words
