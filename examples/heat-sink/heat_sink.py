"""A stand-in for a slow simulator: the temperature of a heat sink under a load of 40 W."""

import math
import sys
import time

fins, thickness, height = map(float, sys.argv[1:4])  # lengths in mm
conductivity, density = {"aluminium": (205, 2.7), "copper": (390, 8.9)}[sys.argv[4]]
time.sleep(2)

gap = (60 - fins * thickness) / (fins - 1)
if gap < 0.5:
    sys.exit("error: the fins are too close to mesh")
transfer = 60 * math.tanh(gap / 3) ** 2
reach = height * math.sqrt(2 * transfer / (1000 * conductivity * thickness))
print("temperature =", 25 + 40 / (transfer * math.tanh(reach) / reach * fins * height * 1.2e-4))
print("mass =", density * 0.06 * (fins * thickness * height + 180))
