"""Every fitted constant of `auto` with several objectives. docs/auto.md says how they work together.

n is the number of variables. Steps are shares of a variable's range, and objectives are scaled so that the front
spans 0 to 1.
"""

# The elite
DIRECTIONS = 300  # the number of directions along which the hypervolume is measured
REFERENCE = 1.3  # the corner from which it is measured; a farther one gives more weight to the ends
LEAST_TRADE_OFF = 0.01  # a point that gains less than this for each unit that it loses does not set the scale
TRADE_TESTS = 3  # that test is repeated on the remaining points, up to so many times in all
RESCALE = 0.05  # the scale follows the front when the front has moved by this much
RESCALE_AFTER = 0.25  # that is tested when the front's ends change, or when this share of its members is new
CAPACITY = 400  # of more members, only those stay that lead in some direction or set the scale
FORMER_MEMBERS = 60  # the number of beaten members that are kept for the operator "difference"
INFEASIBLE_MEMBERS = 10  # the number of members while no point is feasible
FARTHEST = 1e100  # a scaled objective is cut off here, so that its square is finite
MIGRANTS = 50  # the most members that leave at a time

# The first sample
EXTRA_SAMPLE = 3  # it has so many more points than n
MOST_SAMPLE = 100  # n counts as at most this
SAMPLE_REACH = 0.25  # the points lie within this distance of the middle
FURTHER_SAMPLE_REACH = 0.75  # further points, for idle workers, draw their reach up to this, but stop at the bounds

# Sharing the budget. An arm's share is its floor, plus its part of all arms' recent gains per evaluation.
FLOORS = {"middle": 0.45, "ends": 0.05, "descents": 0.02, "sweep": 0.25, "model": 0.6, "evolution": 0.06}
END_FLOOR = 0.15  # the floor of the descents until they have been to each end
CONSTRAINED_FLOOR = 0.5  # their floor in a problem with constraints
EARLY = 100  # there are no sweeps in the first so many evaluations per variable
EARLY_VARIABLES = 10  # for that, n counts as at least this
OPENING_SHARE = 20.0  # added to the model's share at the start
OPENING_LASTS = 6  # that addition fades by 1/e in so many evaluations per variable
MEMORY = 20  # gains fade by 1/e in so many evaluations per variable
MEMORY_SHARE = 0.1  # this share of all evaluations so far is added to that number
MODELLED_BUDGET = 5000  # the largest budget with which models are used
MODELLED_OPENING = 50  # without a budget, models are used for the first so many evaluations per variable

# The searches on one value that is made of the objectives
END_WEIGHT = 0.01  # the weight of the other objectives at an end, which keeps it from being needlessly bad in them
LEAST_RANGE = 0.1  # at an end, their ranges count as at least this share of the widest that they have had
RESTART_RATIO = 100  # a search begins again when the ratio of two objectives' ranges has changed by this factor
SOFTNESS = 0.05  # the width over which the maximum is rounded off in a gap, so that a descent has a gradient
LONGEST_DESCENT = 15  # a descent is cut off after so many times n + 1 evaluations
END_CHANCE = 0.2  # the chance that a later descent seeks an end from a random point, since a known end may be local
GAP_DRAWS = 20  # of so many places between two members, a descent takes the one that is farthest from all members
WORKER_SHARE = 0.25  # the share of the workers for which the arms "middle" and "ends" each plan

# The evolution
BATCH_SHARE = 0.015  # the size of a batch, as a share of the evaluations so far
BATCH = (8, 80)  # the limits of that size
MODELLED_BATCH = 3  # its size with models and one worker
NEARNESS = 1.5  # a partner's rank by distance is m ** (u ** this), for m members and a uniform draw u
AWAY_CHANCE = 0.25  # the chance that a step along the front goes away from the partner
DIFFERENCE = (0.3, 1.0)  # the range of the factor on a difference
CROSSOVER_RATES = (0, 2)  # the range of the share of variables that take a difference; above 1, all of them do
AXIS_EXPONENTS = (-2.3, -0.2)  # the range of steps along one axis, as powers of ten
FIRST_STEP = 0.1  # the first size of random steps along all axes
STEPS = (1e-6, 0.3)  # the limits of that size
STEP_SCATTER = 0.7  # the standard deviation of the logarithm of a random factor on each such step
SUCCESS_RATE = 0.15  # the size grows while more than this share of the steps gains, and otherwise shrinks
STEP_DAMPING = 4  # it grows by a factor of e for so many gaining steps beyond that share

# The model
TRAINING = 200  # the number of nearest evaluations to which it is fitted
PROPOSED = 3  # the fewest points that one fit gives
PROPOSED_SHARE = 0.25  # with many workers, a fit gives points for this share of them
GENERATIONS = 3  # the number of generations that are made on the model
OFFSPRING = 30  # the points that each operator adds to such a generation
SURVIVORS = 8  # the fewest points that survive it
SHORTLIST = 8  # so many times as many points as survive are compared by their gains
OPTION_DISTANCE = 0.3  # two options of a choice are √2 times this far apart
CAUTION = (0.2, 0.5, 1.0)  # each fit draws one: the share of its error nearby by which a prediction is worsened
LEAST_DISTANCES = (0.0, 0.0, 0.0, 0.15)  # each fit draws one: the least distance from known points, in model radii
