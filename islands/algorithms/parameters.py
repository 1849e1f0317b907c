"""Every fitted constant of `auto` and of the searches that it is made of. docs/auto.md says how they work together.

n is the number of variables. Steps and distances are shares of a variable's range, unless a line says otherwise.
"""

# When models are used
MODELLED_BUDGET = 1000  # in runs of up to so many evaluations per variable,
MOST_MODELLED_BUDGET = 20_000  # and so many in all, since a larger budget suggests cheap calls
MODELLED_OPENING = 100  # without a budget, for the first so many per variable
MOST_MODELLED_VARIABLES = 100  # above this, CMA-ES has no full matrix to guide

# Sharing the budget. Tuples are in the order local, narrow, wide, evolution.
SHARES = (0.45, 2.5, 1.2, 2.6)  # while no arm is ahead
MODELLED_SHARES = (0.45, 0.5, 2.5, 0.5)  # the same, with models
DELAYS = (0, 8, 15, 15)  # how far behind each arm starts, in evaluations per variable and unit of share
MODELLED_DELAYS = (0, 60, 3, 30)  # the same, with models
EVOLUTION_DELAY_VARIABLES = 10  # the evolution's delay is also multiplied by n, up to this
INTEGER_DELAY = 30  # the local arm's further delay for each whole-numbered variable, which a descent cannot move
LATER_ISLAND_DELAY = 100  # its delay per variable on all islands but the first, which would repeat that one's descent
BOOST = 8.0  # added to the factor on an arm's share when it improves the best
DESCENT_BOOST = 40.0  # the same for a descent in a run with models
COOLING = 5  # a boost fades by 1/e in so many times (n + a batch) evaluations
FINDER = 2.0  # the factor for the arm that last found a better point in a new place
LEAST_GAIN = 1e-12  # a relative gain in the last digits is none
PORTION = 10  # with models and one worker, batches go out in parts of so many points,
PORTION_PER_VARIABLE = 2  # and so many more per variable
GENERATION = 30  # evaluations that count as one generation, for migration and flags
NOMINAL_POPULATION = 20  # what a share of migrants is taken of
FIRST_START_REACH = 0.1  # first runs start within this of the middle

# The store of optima
STORED_OPTIMA = 40  # its capacity
APART = 0.02  # nearer points, as a root mean square, are the same optimum

# The local arm
QUICK_DESCENT = 40  # descents of fewer evaluations per variable are the cheapest way to try many basins,
QUICK_FAVOUR = 5.0  # so this is added to the factor on the arm's share,
QUICK_FAVOUR_LASTS = 500  # and fades by 1/e in so many of its evaluations per variable
RIPPLES = 1.2  # a descent is on ripples if its steps are shorter than foreseen by this power of ten,
RIPPLES_STEPS = 3  # as a mean over its first so many
RIPPLES_FAVOUR = 0.5  # the factor on the arm's share then, and while it sweeps although models would do better
SEPARABLE_FAVOUR = 30.0  # the factor on its share in a separable problem, while sweeps gain
SWEEP_GAIN = 1e-6  # a sweep with less relative gain was in vain, and doubles the descents before the next,
LONGEST_SWEEP_PAUSE = 64  # up to this
COUPLED_SWEEP_PAUSE = 4  # the factor on that pause if moves along different axes did not add up

# Descents
FINE_STEPS = 500  # they also move a variable that has more steps than this,
PROBE_STEPS = 3  # with probes that are at least so many steps long
WIDE_PROBE = 0.2  # the first probes from a new point, which look past ripples at the trend
NEAR_PROBE = 1e-4  # those from a point that is to be polished
FORWARD_PROBE = 5e-4  # later probes, as shares of the last step, which keeps them above noise of an unknown level
CENTRAL_PROBE = 1e-2  # the same for probes in both senses
LONGEST_PROBE = 0.01  # of those later ones
FIRST_REACH = 0.3  # the longest first step
WORTH_A_TRIAL = 0.02  # a line search goes on while it expects this share of what it has gained
MISLED = 0.3  # if the first step misses its forecast by this share, the axes' own scales are dropped,
EVEN_BELOW = 100  # unless they differ by more than this factor
SELF_SCALING = 100.0  # the most by which one step may flatten a model that was too steep
LINE_WORKERS = 3  # with so many workers, a line search tries several lengths at once:
LINE_FACTORS = (1, 0.4, 2.5, 0.1, 8)  # these multiples of the expected one
GUESS_WORKERS = 1.2  # with so many per variable, the next probes go out with those trials,
GUESS_AFTER = 0.3  # if the last step was within this factor of the expected one,
GUESS_GAIN = 0.4  # and are used if their point has this share of the best trial's gain

# Descents on values with few digits, or with noise in the last ones
COARSE_FORWARD = 3  # the shortest probes, over that which changes a value by its error
COARSE_CENTRAL = 20  # the same for probes in both senses,
COARSE_NEAR = 10  # for first probes,
COARSE_SQP = 0.2  # and for those under constraints
MOST_PAIRED = 40  # a stuck descent in up to so many variables measures the whole Hessian
UNRESOLVED_SHARE = 0.3  # if this share of probes gives the very same value,
UNRESOLVED = 1e4  # the error is taken to be so many times larger
SCATTER_SPAN = 50  # if a step that is so many times shorter
SCATTER_SHARE = 0.3  # still changes the value by this share as much, that change is noise
MORE_NOISE = 10  # a descent begins again if the error is so many times what it knew,
MOST_ROUGHNESS = 1e-4  # but above this share of the value, it is the shape of the objective

# Giving up a run of CMA-ES
JUDGED_EVERY = 5  # generations
TRAILING = 0.05  # its values spread over less than this share of what it lacks to the best,
SETTLED_SHRINKAGE = 2  # once its steps have shrunk so many times,
SETTLED_GENERATIONS = 50  # or after so many generations
CREEP_WINDOW = (100, 10)  # or in a + b n generations,
CREEP_FROM = 20  # counted from this one,
CREEP_FALL = 10  # the spread of its values has not fallen so many times

# The wide arm. Populations are multiples of the usual 4 + 3 ln n.
WIDE_STEP = 0.2  # the first step
WIDE_INTEGER_STEP = 0.3  # the same on whole-numbered axes, with models
FIRST_WIDE = 4.0  # the first population without models,
FIRST_WIDE_PER_VARIABLE = 0.7  # or this times n if that is less
WIDE_GROWTH = 2.5  # the factor on it at each restart
GUIDED_GROWTH = 2.0  # the same with models, where it begins at 1
WIDE_CYCLE = 6  # runs, after which the population is small again

# The narrow arm
FIRST_NARROW_STEP = 0.1  # of its first run, which starts at the best point
NARROW_EXPONENTS = (-2.6, -1.0)  # the range of later steps, as powers of ten
NARROW_GROWTH = 2.5  # populations are drawn between 1 and this
KIND_CHANCES = (1, 2, 1, 1.5)  # of starts around the best, between two optima, elsewhere, and again
AGAIN_AFTER = 5  # runs, before the step that did best is used again,
AGAIN_EXPONENTS = (-1.0, 0.5)  # times a power of two in this range,
AGAIN_POPULATIONS = (6, 9, 12, 15, 3)  # with these populations in turn
BETWEEN_STEPS = (0.05, 0.4)  # the range of steps between two optima, as shares of their gaps
BETWEEN_LEAST_GAP = 1e-3  # added to each gap
CROSSING = 0.3  # the chance of taking a variable from the worse of the two
EVEN_GAPS = 0.1  # the share of the mean gap that is added to each, also in the evolution arm

# The evolution arm
EVOLUTION_POPULATION = (4, 3, 30)  # a + b n, up to c
EVOLUTION_GENERATIONS = (12, 100)  # a n, up to b; later up to twice that
EVOLUTION_LEADERS = 6  # the gaps among so many best members set the steps of CMA-ES,
EVOLUTION_STEP = 0.2  # as this share of them,
EVOLUTION_STEP_RANGE = 3  # times or over up to this
EVOLUTION_FINISH = 3  # the population of that run

# Guided runs. Trust is the rank correlation between a model's predictions and the newest values.
LEAST_TRUST = 0.3  # from here on, a model stands in for generations:
MODEL_GENERATIONS = 8  # one at first, and so many at a trust of 1,
MODEL_POPULATION = 50  # of so many points
REMOTE = 0.7  # they end when the mean has moved by this share of the median distance of the model's points
LEVEL = 0.25  # if this quantile of the next real values is no better than the last,
SHYER = 0.6  # their number is multiplied by this,
LEAST_BOLDNESS = 0.05  # down to this share,
BOLDER = 1.15  # and otherwise by this, until it is whole again
NEWTON_REACHES = (0.1, 0.3, 1.0, 3.0, 30.0)  # steps towards a model's minimum, in median distances of its points
MOST_PENDING = 3  # it gives no more points while so many per worker, or per member, are under way
FLAT_GENERATIONS = 3  # a run ends when so many in a row have mostly equal values, or none
PROJECTIONS = 10  # the most walls from which one point is moved back
LEAST_VARIANCE = 1e-18  # over the largest
MOST_OPTIONS = 30  # a choice with more is searched as a whole number
OPTION_RATE = 0.3  # how far the chances of options follow one generation
STRAY_CHANCE = 0.5  # of a point taking any option of some choice

# Guided runs with noise
NOISY_LEAST_TRUST = 0.5  # as LEAST_TRUST
NOISY_GENERATIONS = 4  # as MODEL_GENERATIONS
NOISY_TRUST = 0.3  # below this trust, and in proportion to the shortfall:
NOISY_GROWTH = 1.12  # the population grows by a power of this,
MOST_NOISY_GROWTH = 10  # up to this multiple;
NOISY_WIDENING = 0.8  # the logarithm of the step grows at this rate,
WIDEN_BELOW = 0.3  # while the step is below this share of the first;
AVERAGING = 0.3  # and the answer follows the mean at this rate
WALL_NEAR = 0.02  # with steps below this, an answer within one step of a bound lies on it
NOISY_TRAINING = 150  # the fewest points to which a model is fitted

# Models
ARCHIVE_SIZE = 1500  # evaluations
POINTS_PER_COEFFICIENT = 2.5  # a model is fitted to so many nearest points for each coefficient of a quadratic,
TRAINING = (30, 400)  # within these limits; the upper one bounds the time of a fit
PENALTY = 1e3  # a value so many times further above the best than the first quartile counts as a failure
FEWEST_FITTED = 6  # points
TESTED = (15, 100)  # the limits of the number of newest points from which trust is measured
MOST_MODELLED_CONSTRAINTS = 50  # of more, only the violation is modelled
OPTION_DISTANCE = 1.0  # two options are √2 times this many standard deviations apart
CONSTANT_PRIOR = 1e3  # the weights in the kernel, beside 1 for a full quadratic: of a constant,
PLANE_PRIOR = 30.0  # a plane,
SPHERE_PRIOR = 3.0  # a sphere,
AXES_PRIOR = 3.0  # a curvature for each axis,
CORRECTION_PRIOR = 10.0  # and the smooth correction,
CORRECTION_REACH = 2.5  # which reaches over so many median distances
NUGGETS = (1e-7, 1e-3, 0.03, 1.0, 30.0)  # the variances of noise that are tried
FORMS = ((0, 1.0), (0, 0.1), (2, 0.3), (0.5, 0.1))  # the powers (0 for the logarithm) and shifts of values that are
FORM_HANDICAP = 1.15  # tried, and used if they predict so many times better than the values themselves

# The arm of a fit
FIT_OPENING = 60  # it has the first so many evaluations per variable,
FIT_SHARE = 3.0  # and then so many for each that the other arms make
FIT_NEW_BEST = 1e-8  # a best point with this relative gain is worth another descent
MOST_FIT_STARTS = 20  # of the points in x0, so many of the best are descended from

# Gauss-Newton descents. Their lengths are shares of a variable's size, which is its distance from 0,
LEAST_SIZE = 0.05  # but at least this share of its range,
LEAST_EFFECT = 0.1  # or else the way in which it has this share of the strongest variable's effect
FIT_FIRST_RADIUS = 1.0  # of the trust region
FIT_GOOD = 0.6  # a step that gains this share of its promise keeps its slopes, and widens the region
FIT_GROWTH = 2.5  # to so many times its length
FIT_POOR = 0.2  # one that gains less than this share narrows the region
FIT_EASE = 0.5  # to this share of its length,
FIT_SHRINK = 0.3  # and one that gains nothing to this share
FIT_CORRECTIONS = 4  # the most corrections of one step,
FIT_BEND = 0.5  # each at most this share of its length,
FIT_WORTH = 0.3  # and only if it is expected to add this share of the promise
BOUND_REACHES = (0.9, 0.9, 0.99, 1.0)  # the shares of the way to a bound that steps in a row may go
FIT_GUESS_WORKERS = 0.7  # with more workers per variable, a trial's probes go out with it
FIT_LEAST_GAIN = 1e-11  # a descent ends when a step promises less than this share of the value,
FIT_TRAILING = 1e-2  # or of what it lacks to the best;
FIT_MISSES = (8, 4)  # after so many steps in a row without a gain, with fine and with coarse probes;
FIT_SLOW_STEPS = 2  # or after so many that gained less than
FIT_SLOW = 0.01  # this share of what it lacks to the best,
FIT_CRAWL = 1e-7  # or this share of the value
FIT_PROBE = 1e-7  # the length of probes on residuals with all their digits
FIT_UNRESOLVED = 0.2  # the noise is measured if no probe changes this share of the residuals,
FIT_DOUBT = 3  # after so many steps in a row without a gain, and before the leading descent ends,
NOISE_PROBE = 1e-5  # by three points about this far apart
FIT_NOISY_PROBE = 2.0  # probes are then so many times the root of the relative noise,
FIT_OTHER_PROBE = 3.0  # if that differs from their length by this factor,
FIT_LEAST_FRESH_RADIUS = 30  # and the trust region is widened to so many probes
FIT_COARSE_PROBE = 3e-5  # longer probes go both ways once the leading descent is stuck
MOST_FIT_VARIABLES = 500  # above this, the arm is left out
