"""Every fitted constant of `auto` with several objectives. docs/auto.md says how they work together.

n is the number of variables. Steps are shares of a variable's range, and objectives are scaled so that the front
spans 0 to 1.
"""

# The elite
DIRECTIONS = 300  # along which the hypervolume is measured
REFERENCE = 1.3  # the corner from which it is measured; a farther one gives more weight to the ends
LEAST_TRADE = 0.01  # a point that gains less than this for each unit that it loses does not set the scale,
TRIMS = 3  # which is tested up to so many times
RESCALE = 0.05  # the scale follows the front when that has moved by this much
RESCALE_AFTER = 0.25  # that is tested when its ends change, or this share of its members is new
CAPACITY = 400  # of more members, only those that lead in some direction stay
FORMER = 60  # beaten members that are kept for their differences
INFEASIBLE = 10  # members, while no point is feasible
FARTHEST = 1e100  # a scaled objective is cut off here, so that its square is finite
MIGRANTS = 50  # that leave at a time

# The first sample
SAMPLE = 3  # it has so many more points than n,
MOST_SAMPLE = 100  # or than this,
SAMPLE_REACH = 0.25  # within this of the middle; further ones, for idle workers, reach up to the bounds

# Sharing the budget. An arm's share is its floor, plus its part of all arms' recent gains per evaluation.
FLOORS = {"middle": 0.45, "ends": 0.05, "descents": 0.02, "sweep": 0.25, "model": 0.6, "evolution": 0.06}
END_FLOOR = 0.15  # that of the descents until they have been to each end
CONSTRAINED_FLOOR = 0.5  # and theirs in a problem with constraints
EARLY = 100  # evaluations per variable, in which there are no sweeps,
EARLY_VARIABLES = 10  # counting at least so many variables
OPENING_SHARE = 20.0  # added to the model's share,
OPENING_LASTS = 6  # and fading by 1/e in so many evaluations per variable
MEMORY = 20  # gains fade by 1/e in so many evaluations per variable,
MEMORY_SHARE = 0.1  # plus this share of all so far
MODELLED_BUDGET = 5000  # models are used in runs of up to so many evaluations,
MODELLED_OPENING = 50  # and without a budget for the first so many per variable

# Scalarisations
END_WEIGHT = 0.01  # of the other objectives at an end, which keeps it from being needlessly bad in them;
LEAST_RANGE = 0.1  # there, their ranges count as at least this share of the widest that they have had
REPLAN = 100  # a search begins again when the ratio of two objectives' ranges has changed by this factor
SOFTNESS = 0.05  # the width over which the maximum is rounded off in a gap, so that a descent has slopes
LONGEST_DESCENT = 15  # in evaluations per variable
END_CHANCE = 0.2  # that a later descent goes for an end from a random point, since a known end may be a local one
GAP_DRAWS = 20  # of so many places between two members, a descent takes the farthest from all
WORKER_SHARE = 0.25  # of the workers, for which each of these searches plans

# The evolution
BATCH = (8, 80)  # the limits of the size of a batch,
BATCH_SHARE = 0.015  # which is this share of the evaluations so far
MODELLED_BATCH = 3  # its size with models and one worker
NEARNESS = 1.5  # a partner's rank by distance is the number of members, to a uniform draw to this power
BEYOND = 0.25  # the chance that a step along the front goes away from the partner
DIFFERENCE = (0.3, 1.0)  # the range of the factor on a difference
AXIS_EXPONENTS = (-2.3, -0.2)  # the range of steps along one axis, as powers of ten
FIRST_STEP = 0.1  # of random steps along all axes,
STEPS = (1e-6, 0.3)  # which stay within these limits,
STEP_SCATTER = 0.7  # vary by this standard deviation of their logarithm,
SUCCESS = 0.15  # and grow while more than this share of them gains,
STEP_DAMPING = 4  # by a factor of e for so many more

# The model
TRAINING = 200  # the nearest evaluations to which it is fitted
PROPOSED = 3  # points from one fit,
PROPOSED_SHARE = 0.25  # or this share of the workers
GENERATIONS = 3  # that are made on it,
OFFSPRING = 30  # each of so many points from each operator,
SURVIVORS = 8  # of which at least so many survive
SHORTLIST = 8  # times as many as survive are compared by their gains
OPTION_DISTANCE = 0.3  # two options of a choice are √2 times this far apart
CAUTION = (
    0.2,
    0.5,
    1.0,
)  # a prediction is worsened by this share of the error at the nearest evaluation; a fit draws one
KEEP_OFF = (0.0, 0.0, 0.0, 0.15)  # least distances from known points, over the radius of the model; a fit draws one
