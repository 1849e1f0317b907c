# Stands in for a simulator: it reads an input deck and writes a report.
{ deck[$1] = $2 }

END {
    pi = atan2(0, -1)
    radius = deck["RADIUS"]
    height = deck["VOLUME"] / (pi * radius ^ 2)
    printf "HEIGHT = %14.7E CM\n", height > "can.out"
    printf "AREA   = %14.7E CM2\n", 2 * pi * radius * (radius + height) > "can.out"
    print "NORMAL TERMINATION" > "can.out"
}
