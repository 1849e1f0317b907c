"""Every fitted constant of `auto` and of the searches that it is made of. docs/auto.md says how they work together.

n is the number of variables. Steps and distances are shares of a variable's range, unless a line says otherwise.
A probe is a point beside the present one, from whose value a gradient is estimated.

Constants that a paper gives, and guards against rounding errors, stand beside the code that uses them.
"""

# When models are used
MODELLED_BUDGET = 1000  # the largest budget per variable with models, since a larger one suggests cheap calls
MOST_MODELLED_BUDGET = 20_000  # the largest budget in all with models
MODELLED_OPENING = 100  # without a budget, models are used for the first so many evaluations per variable
MOST_MODELLED_VARIABLES = 100  # above this, CMA-ES has no full matrix for a model to guide

# Sharing the budget. Tuples are in the order local, narrow, wide, evolution.
SHARES = (0.45, 2.5, 1.2, 2.6)  # the arms' shares of the evaluations while none has a boost
MODELLED_SHARES = (0.45, 0.5, 2.5, 0.5)  # the same, with models
DELAYS = (0, 8, 15, 15)  # how far behind each arm starts, in evaluations per variable and unit of share
MODELLED_DELAYS = (0, 60, 3, 30)  # the same, with models
EVOLUTION_DELAY_VARIABLES = 10  # the evolution arm's delay is multiplied by n once more, but by at most this
INTEGER_DELAY = 30  # with models, the local arm's further delay for each variable that a descent cannot move
LATER_ISLAND_DELAY = 100  # its delay per variable where it would repeat the first island's descent, or a fit's
BOOST = 8.0  # added to the factor on an arm's share when the arm improves the best point
DESCENT_BOOST = 40.0  # the same for a descent in a run with models
BOOST_FADING = 5  # a boost fades by 1/e in so many times (n + the size of a batch) evaluations
FINDER_FACTOR = 2.0  # the factor on the share of the arm that last found a better point in a new place
LEAST_GAIN = 1e-12  # a smaller relative gain counts as none
PART_SIZE = 10  # with models and one worker, a batch goes out in parts of this size
PART_SIZE_PER_VARIABLE = 2  # added to that size for each variable
GENERATION_SIZE = 30  # the evaluations that count as one generation, for migration and flags
NOMINAL_POPULATION = 20  # stands for the population where the number of migrants is given as a share
FIRST_START_REACH = 0.1  # first runs start within this distance of the middle

# The store of optima
STORED_OPTIMA = 40  # its capacity
OPTIMA_DISTANCE = 0.02  # points that are nearer, as a root mean square, count as the same optimum
OPTIMA_RANK_OFFSET = 2  # an optimum is drawn with a chance in proportion to 1 / (this + its rank)

# The local arm
QUICK_DESCENT = 40  # a descent is quick if it takes fewer evaluations per variable than this
QUICK_BOOST = 5.0  # added to the factor on the arm's share while descents are quick, since they try many basins
QUICK_BOOST_FADING = 500  # that boost fades by 1/e in so many of the arm's evaluations per variable
RIPPLES_SHORTFALL = 1.2  # a descent is on ripples if its steps are shorter than predicted by this power of ten
RIPPLES_STEPS = 3  # the number of first steps over which that is averaged
UNPROMISING_FACTOR = 0.5  # the factor on the arm's share on ripples, and in a sweep where models would do better
SEPARABLE_FACTOR = 30.0  # the factor on its share in a separable problem, for as long as sweeps gain
SEPARABLE_TOLERANCE = 1e-3  # moves along different axes add up if the sum is right to within this share
SWEEP_GAIN = 1e-6  # a sweep with less relative gain was in vain, and doubles the pause before the next
LONGEST_SWEEP_PAUSE = 64  # the longest pause between two sweeps, in descents
COUPLED_SWEEP_PAUSE = 4  # the factor on that pause if moves along different axes did not add up
ARCHIVED_LOCAL = 2  # the arm's first so many evaluations per variable are also given to the models
MULTISTART_GAIN = 1e-9  # the algorithm `local` starts afresh after a sweep with less relative gain

# Sweeps along the axes
SWEEP_GRID = 40  # the points of the first grid, which spans the whole axis
SWEEP_FINE_GRID = 24  # the points of the second grid
SWEEP_FINE_REACH = 0.08  # how far the second grid reaches to either side
SWEEP_FINE_MINIMA = 3  # it is centred on the mean of up to so many best minima, if they are near each other
SWEEP_JITTER = (0.7, 0.3)  # the largest random shift of a whole grid and of each point, as shares of the spacing
SWEEP_BRACKETS = (6, 5, 4, 3, 2, 1, 1)  # how many of an axis's best minima each later round refines
SWEEP_HALVED = 3  # the brackets of so many best minima are also halved
SWEEP_FALLBACK = 0.25  # where no parabola fits, the next point is this share of the way along the longer side
SWEEP_FIRST_GROUP = 2  # the axes that are searched together at first
SWEEP_GROUP_GROWTH = 4  # the factor on that number while their moves add up
SWEEP_LARGEST_GROUP = 32  # the most axes that are searched together
SWEEP_AXIS_GAIN = 1e-6  # an axis gains nothing if its best move is below this share of a typical change along it
SWEEP_PATIENCE = 2  # a sweep ends when so many more axes have gained nothing than have gained

# Descents
MOST_DENSE_VARIABLES = 100  # above this, a descent keeps no full matrix of curvatures
LARGEST_JACOBIAN = 2**24  # there is no descent if variables × (constraints + 1) is larger
FINE_STEPS = 500  # a variable with a step is moved only if it has more steps than this
PROBE_STEPS = 3  # probes along such a variable are at least so many steps long
WIDE_PROBE = 0.2  # the length of the first probes from a new point, which look past ripples at the trend
NEAR_PROBE = 1e-4  # the length of the first probes from a point that is to be polished
PROBE_JITTER = (0.9, 1.1)  # the range of a random factor on both
FORWARD_PROBE = 5e-4  # later probes, as a share of the last step, which keeps them above noise of an unknown level
CENTRAL_PROBE = 1e-2  # the same for central differences
LIMITED_FORWARD_PROBE = 1e-4  # stands for FORWARD_PROBE in limited-memory BFGS
LEAST_FORWARD = 4  # the shortest later probe, as a multiple of the length that changes a value by its error
LEAST_CENTRAL = 300  # the same for central differences
LONGEST_PROBE = 0.01  # the longest later probe
RETRY_GAIN = 1e-4  # if central differences give no step, the next probes are sized for this share of the last gain
SIGNIFICANT_CHANGE = 16  # a gain or a curvature counts if it changes the value by so many times its error
LEAST_SLOPE = 0.1  # a direction is searched only if it promises this share of the value's error
MOST_SETBACKS = 3  # a descent ends after so many steps that gain next to nothing
LONGEST_FIRST_STEP = 0.3  # along any one axis
FIRST_STEP_MISS = 0.3  # if the first step's gain is off by this share, all axes are given the same scale
KEPT_SCALE_RATIO = 100  # but scales that differ by more than this factor are kept
REMEASURE_LENGTH = 100.0  # after a step so many times longer than predicted, the curvatures are measured again
MOST_RESCALING = 100.0  # such a measurement lengthens a direction by at most this, and shortens it by its square
SELF_SCALING = 100.0  # the largest factor by which one step may flatten a model that was too steep
LIMITED_MEMORY = 20  # the steps that limited-memory BFGS remembers
VALLEY_STEPS = 4  # the steps in one chord of a valley; with fewer, the zigzag across the floor would hide the bend
VALLEY_ALIGNMENT = 0.95  # two chords lie in a valley if the cosine of their angle is above this
VALLEY_GAIN = 0.5  # the second chord must also gain this share of what the first did

# Line searches. Lengths are multiples of the predicted step.
LINE_ROUNDS = 8  # the most batches in one line search
LINE_LEAST_GAIN = 0.02  # it goes on while it expects this share of what it has gained so far
LINE_RETREAT = 0.1  # the smallest factor by which a step without a gain is shortened
LINE_ADVANCES = (3, 10)  # the factors on the best length that are tried where the values do not curve upwards
LINE_LONGEST_ADVANCE = 30  # a parabola adds at most this multiple of the best length
LINE_MANY_VARIABLES = 16  # from so many variables on, further trials cost little beside a gradient, and save a batch
LINE_MANY_FACTORS = (0.4, 1, 2)  # the lengths that are then tried at once
LINE_WORKERS = 3  # from so many workers on, each tries a length of its own
LINE_FACTORS = (1, 0.4, 2.5, 0.1, 8)  # those lengths
GUESS_WORKERS = 1.2  # with so many workers per variable, the probes of a guessed length go out with the trials
GUESS_AFTER = 0.3  # a length is guessed only if the last step was within this factor of the predicted one
GUESS_GAIN = 0.4  # the probes are used if the guessed length has this share of the best trial's gain

# Descents under constraints. A wall is a constraint beyond which the objective has no value.
CONSTRAINT_MARGIN = 1e-11  # steps aim so far inside each constraint, so that they are feasible in floating point
WALL_PROBES = 4  # steps stay so many lengths of a probe away from a wall, so that the probes have values
SQP_FIRST_PROBE = 1e-6  # the length of the first probes
SQP_PROBE = 1e-3  # later probes, as a share of the last step
SQP_PROBE_LIMITS = (1e-8, 1e-5)  # the limits of their length
SQP_CENTRAL_FACTOR = 10  # the factor on that length for central differences
SQP_SETBACK_PROBE = 1e-5  # the length of the probes after a step that gained nothing
SQP_RESTORATION_PROBE = 1e-7  # their length in restorations, which are last steps that seek only to be feasible
SQP_RESTORATIONS = 8  # the most restorations
SQP_MARGIN_GROWTH = 4.0  # the factor on the margin at each restoration
SQP_FIRST_CURVATURE = 3  # the first curvature, as a multiple of the gradient's largest component
SQP_PENALTY = 1.5  # the weight of a constraint in the merit function, as a multiple of its Lagrange multiplier
SQP_LENGTHS = ((1.0,), (1.0, 0.5, 0.2), (0.06, 0.02, 4e-3, 5e-4), (5e-5, 3e-6, 1e-7))  # tried batch by batch
SQP_SHORT_STEPS = 12  # a descent ends when so many more steps have come from the last two batches than have not
SQP_LONGEST_CORRECTION = 2  # the longest second-order correction, as a multiple of the step
# If the linearised constraints cannot all be met, these shares of the violations and of the margins are tried in turn.
SQP_REPAIRS = ((1.0, 1.0), (1.0, 1e-3), (0.5, 0.0), (0.1, 0.0), (0.01, 0.0))
SPECTRAL_PASSES = 12  # the most guesses of which variables end on a bound, without a full matrix
WALL_ENTRIES = 12  # the most steps that seek only to get inside the walls
WALL_TURNS = 6  # a step that passes a wall is bent back up to so many times
WALL_OVERSHOOT = 0.1  # it is bent by this share more than seems needed
WALL_MOST_BEND = 0.5  # a step whose bend is more than this share of its length is shortened
WALL_SHORTENING = 0.4  # the factor by which it is shortened

# Descents on values with few digits, or with noise in the last ones
COARSE_ERROR = 100  # values are coarse if their error is so many times that of a float64
COARSE_FORWARD = 3  # stands for LEAST_FORWARD on coarse values
COARSE_CENTRAL = 20  # stands for LEAST_CENTRAL on coarse values
COARSE_NEAR = 10  # the same kind of multiple for the first probes
COARSE_SQP = 0.2  # the same kind of multiple for probes under constraints
MOST_HESSIAN_VARIABLES = 40  # a descent in up to so many variables measures the whole Hessian when it is stuck
UNRESOLVED_SHARE = 0.3  # probes are too short if more than this share of them gives the very same value
UNRESOLVED_FACTOR = 1e4  # the error is then taken to be so many times larger
SCATTER_SPAN = 50  # noise is found by comparing two steps whose lengths differ by this factor
SCATTER_SHARE = 0.3  # the shorter step's change is noise if it is more than this share of the longer one's
MORE_NOISE = 10  # a descent begins again if the error is so many times what it had assumed
MOST_ROUGHNESS = 1e-4  # a change above this share of the value is the objective's shape, and not noise

# Any run of CMA-ES
POPULATION_GROWTH_LIMITS = (8, 2**9)  # the largest population lies between these multiples of the usual one
GENERATION_NUMBERS = 40_000  # within those, a generation has at most so many numbers, which bounds a checkpoint
CONVERGENCE_INTERVAL = 5  # the generations between two tests of convergence
SPREAD_GENERATIONS = 10  # the spread of a run's values is measured over so many generations
CONVERGED_SPREAD = 1e-13  # values that differ by a smaller share have converged, also in differential evolution
CONVERGED_SHARE = 0.75  # the best share of a generation that is compared, in guided runs and differential evolution
STEP_LIMITS = (1e-15, 100)  # a run ends when its mean standard deviation leaves this range
STAGNATION_INTERVAL = 20  # the generations between two tests of stagnation
STAGNATION_WINDOW = (60, 2)  # that test looks back over at least a + b m generations, where m is `Rates.memory`
LONGEST_STAGNATION_WINDOW = 5000  # the most generations over which it looks back
INTEGER_STEP = (0.12, 0.25)  # with k integer variables, their deviation stays above a + 1/k units, or b if that is less

# Giving up a run of CMA-ES in `auto`
FUTILITY_INTERVAL = 5  # the generations between two tests
TRAILING_SPREAD = 0.05  # a run cannot catch up if its values spread over less than this share of its gap to the best
SETTLED_SHRINKAGE = 2  # that test begins once its steps have shrunk by this factor
SETTLED_GENERATIONS = 50  # it also begins after so many generations
CREEP_FALL = 10  # a run is too slow if the spread of its values has not fallen by this factor within a window
CREEP_WINDOW = (100, 10)  # such a window has a + b n generations
CREEP_FROM = 20  # the first window begins at this generation

# Differential evolution
DE_POPULATION_PER_VARIABLE = 5  # the default population
DE_POPULATION_LIMITS = (20, 100)  # the limits of that default
DE_STALL = 50  # it starts afresh after more generations than this in which no member improved
DE_CONVERGED_STALL = 5  # the same once its values have converged

# The wide arm. Populations are multiples of the usual 4 + 3 ln n, here and in the next two arms.
WIDE_STEP = 0.2  # the first step of each run
WIDE_INTEGER_STEP = 0.3  # the same along integer variables, with models
FIRST_WIDE = 4.0  # the first population without models
FIRST_WIDE_PER_VARIABLE = 0.7  # it is at most this times n
WIDE_GROWTH = 2.5  # the factor on the population at each restart
GUIDED_GROWTH = 2.0  # the same with models, where the first population is 1
WIDE_CYCLE = 6  # after so many runs, the population is small again

# The narrow arm
FIRST_NARROW_STEP = 0.1  # the step of its first run, which starts at the best point
NARROW_EXPONENTS = (-2.6, -1.0)  # the range of later steps, as powers of ten
NARROW_GROWTH = 2.5  # populations are drawn between 1 and this
NARROW_KIND_WEIGHTS = (1, 2, 1, 1.5)  # of starts around the best, between two optima, elsewhere, and with the best step
AGAIN_AFTER = 5  # the number of runs before the step that did best is used again
AGAIN_EXPONENTS = (-1.0, 0.5)  # that step is multiplied by a power of two in this range
AGAIN_POPULATIONS = (6, 9, 12, 15, 3)  # the populations of those runs, in turn
BETWEEN_STEPS = (0.05, 0.4)  # the range of steps between two optima, as shares of their gap along each axis
BETWEEN_LEAST_GAP = 1e-3  # added to each gap
BETWEEN_CROSSOVER = 0.3  # the chance of taking a variable from the worse of the two
MEAN_GAP_SHARE = 0.1  # the share of the mean gap that is added to each gap, also in the evolution arm

# The evolution arm
EVOLUTION_POPULATION = (4, 3, 30)  # differential evolution has a + b n members, but at most c
EVOLUTION_GENERATIONS = (12, 100)  # it runs for a n generations, but at most b; later for up to twice as many
EVOLUTION_LEADERS = 6  # the gaps among so many best members set the steps of the CMA-ES that follows
EVOLUTION_LEAST_GAP = 1e-9  # added to each gap
EVOLUTION_STEP = 0.2  # those steps, as a share of the gaps
EVOLUTION_STEP_RANGE = 3  # they are multiplied or divided by a random factor of up to this
EVOLUTION_FINAL_POPULATION = 3  # the population of that run of CMA-ES, or n if that is less

# Guided runs. Trust is the rank correlation between a model's predictions and the newest values.
LEAST_TRUST = 0.3  # from this trust on, a generation is made on the model after each real one
MODEL_GENERATIONS = 8  # their number rises to this at a trust of 1
MODEL_POPULATION = 50  # the points in each of them
LONGEST_MODEL_MOVE = 0.7  # they end when the mean has moved by this share of the model's radius
PROGRESS_QUANTILE = 0.25  # they have helped if this quantile of the real values has improved
MODEL_USE_FALL = 0.6  # the factor on their number if they have not helped
MODEL_USE_RISE = 1.15  # the factor if they have, until the full number is reached again
LEAST_MODEL_USE = 0.05  # the smallest share of the full number
NEWTON_REACHES = (0.1, 0.3, 1.0, 3.0, 30.0)  # the steps that are tried towards a model's minimum, in its radii
MOST_PENDING = 3  # a run gives no more points while so many per worker, or per member, are being evaluated
FLAT_GENERATIONS = 3  # a run ends when so many generations in a row have mostly equal values, or none
PROJECTIONS = 10  # the most bounds from which one point is moved back
LEAST_VARIANCE = 1e-18  # the smallest variance, as a share of the largest
MOST_OPTIONS = 30  # a choice with more options is searched as an integer
OPTION_RATE = 0.3  # how far the chances of options follow one generation
RANDOM_OPTION_CHANCE = 0.5  # the expected number of a point's choices that ignore those chances; half if it has one

# Guided runs with noise
NOISY_LEAST_TRUST = 0.5  # stands for LEAST_TRUST
NOISY_GENERATIONS = 4  # stands for MODEL_GENERATIONS
NOISY_TRUST = 0.3  # below this trust, noise is taken to hide the ranking
NOISY_GROWTH = 1.12  # the population then grows by this, to the power of the shortfall in trust
MOST_NOISY_GROWTH = 10  # the largest factor by which it grows in all
NOISY_WIDENING = 0.8  # the logarithm of the step grows by this times the shortfall
WIDEN_BELOW = 0.3  # it does so only while the step is below this share of the first
AVERAGING = 0.3  # the rate at which the answer then follows the mean
BOUND_SNAP_STEP = 0.02  # with steps below this, an answer within one step of a bound is put on the bound
NOISY_TRAINING = 150  # the fewest nearest points to which a model is fitted

# Models. The radius of a model is the median distance of its points from its centre.
ARCHIVE_SIZE = 1500  # the number of evaluations that are kept for them
POINTS_PER_COEFFICIENT = 2.5  # a model is fitted to so many nearest points for each coefficient of a quadratic
TRAINING = (30, 400)  # the limits of that number; the upper one bounds the time of a fit
PENALTY_FACTOR = 1e3  # a value so many times further above the best than the first quartile counts as a failure
FEWEST_FITTED = 6  # no model is fitted to fewer points
TRUST_POINTS = (15, 100)  # the limits of the number of newest points from which trust is measured
MOST_MODELLED_CONSTRAINTS = 50  # if there are more constraints, only the violation is modelled
OPTION_DISTANCE = 1.0  # two options are √2 times this many standard deviations apart
CONSTANT_PRIOR = 1e3  # the kernel's weight on a constant, where a full quadratic has 1
PLANE_PRIOR = 30.0  # its weight on a plane
SPHERE_PRIOR = 3.0  # its weight on one curvature for all axes
AXES_PRIOR = 3.0  # its weight on a separate curvature for each axis
CORRECTION_PRIOR = 10.0  # its weight on the smooth correction
CORRECTION_REACH = 2.5  # the length scale of that correction, in radii
NUGGETS = (1e-7, 1e-3, 0.03, 1.0, 30.0)  # the variances of noise that are tried
TRANSFORMS = ((0, 1.0), (0, 0.1), (2, 0.3), (0.5, 0.1))  # the powers (0 for the logarithm) and shifts that are tried
TRANSFORM_HANDICAP = 1.15  # a transform is used if it predicts so many times better than the values themselves

# The arm of a fit
MOST_FIT_VARIABLES = 500  # above this, the arm is left out
FIT_OPENING = 60  # it has the first so many evaluations per variable
FIT_SHARE = 3.0  # after those, it has so many for each that the other arms make
FIT_NEW_BEST = 1e-8  # a best point with this relative gain is worth another descent
MOST_FIT_STARTS = 20  # it descends from at most so many of the best points in x0

# Gauss-Newton descents. Their lengths are shares of a variable's size, which is its distance from 0.
LEAST_SIZE = 0.05  # a size is at least this share of the variable's range
LEAST_EFFECT = 0.1  # that floor drops to the length over which the variable has this share of the strongest effect
FIT_FIRST_RADIUS = 1.0  # the first radius of the trust region
FIT_GOOD_RATIO = 0.6  # a step is good if it gains this share of its predicted gain; the Jacobian is then only updated
FIT_GROWTH = 2.5  # a good step widens the region to so many times its length
FIT_POOR_RATIO = 0.2  # a step is poor if it gains less than this share
FIT_POOR_SHRINK = 0.5  # a poor step narrows the region to this share of its length
FIT_MISS_SHRINK = 0.3  # the same for a miss, which is a step that gains nothing
FIT_CORRECTIONS = 4  # the most corrections of one step
FIT_LONGEST_CORRECTION = 0.5  # the longest correction, as a share of the step
FIT_CORRECTION_GAIN = 0.3  # a correction is tried only if it is expected to add this share of the predicted gain
BOUND_REACHES = (0.9, 0.9, 0.99, 1.0)  # the shares of the way to a bound that steps in a row may go
# If the linearised constraints cannot all be met, these shares of the violations are tried in turn. The second number
# is a further share, with which a curved constraint is met in few steps. Where it is 0, no margin is kept either.
FIT_REPAIRS = ((1.0, 0.1), (1.0, 1e-6), (1.0, 0.0), (0.5, 0.0), (0.1, 0.0), (0.01, 0.0))
FIT_GUESS_WORKERS = 0.7  # with more workers per variable, a trial's probes go out together with it
FIT_LEAST_GAIN = 1e-11  # a descent ends when a step promises less than this share of the value
FIT_TRAILING = 1e-2  # it also ends when a step promises less than this share of its gap to the best
FIT_MISSES = (8, 4)  # it also ends after so many misses in a row, with fine and with coarse probes
FIT_SLOW_STEPS = 2  # it also ends after so many slow steps in a row
FIT_SLOW_GAP = 0.01  # a step is slow if it gains less than this share of the gap to the best
FIT_SLOW_GAIN = 1e-7  # it is also slow if it gains less than this share of the value
FIT_PROBE = 1e-7  # the length of probes on residuals with all their digits
FIT_UNRESOLVED = 0.2  # the noise is measured if more than this share of the residuals is changed by no probe
FIT_NOISE_MISSES = 3  # it is also measured after so many misses in a row, and before the leading descent ends
NOISE_PROBE = 1e-5  # the spacing of the three points that measure it
FIT_NOISY_PROBE = 2.0  # probes are then so many times the square root of the relative noise
FIT_PROBE_CHANGE = 3.0  # their length changes only if it is off by more than this factor
FIT_LEAST_FRESH_RADIUS = 30  # after such a change, the trust region is at least so many probes wide
FIT_COARSE_PROBE = 3e-5  # longer probes are coarse, and become central differences once the leading descent is stuck
