"""Every number that the direct solver rests on, with its reason.

Only the first group bears on the proof. The rest were found by trial on the benchmark: a bad value
there makes the solver slow or its gap wide, but cannot make an answer or a bound false.
"""

# The proof
EIGENVALUE_ROUNDING = 1e-14  # of the largest dual slack: taken off every eigenvalue, for safety
SECULAR_TOLERANCE = 1e-9  # on the error's squared length, which must not pass the radius
SECULAR_TOLERANCE_SINGLE = 1e-4  # the same in single precision, which no proof uses
SECULAR_STEPS = 50  # Newton's method needs about five; more means that it has failed
LEAST_RADIUS = 1e-14  # stands for a radius of zero, since the centres are of order one
LEAST_SIZE = 1e-14  # keeps a row with a level of zero from having no size

# A design that leaves most of its power unused
UNUSED_SHARE = 0.25  # under this share, the proof also confines R by the objective's own growth
LOUDER = 1.5  # that growth is read at weights this much larger, where every slope is positive

# The start
START_ERROR_LOAD = 3  # interference through the error, over r² times an element's power
START_SPARE_SINR = 1.5  # zero-forcing beams get this much more power than they seem to need
START_USERS_SHARE = 0.9  # but no more than this share of the power
START_COLUMNS = 20  # in all, or a quarter of the elements if that is more; the optimum has few
FEWEST_COLUMNS = 2  # for sensing
START_NOISE = 0.1  # a random part breaks symmetries, which the gradient would keep for ever
START_WHITE = 0.1  # amplitude of the full-rank part that a general objective may need
POWER_STEP = 4  # the start's power falls by this factor for as long as the objective gains
LEAST_POWER = 1e-30  # ends that search if nothing at all needs power

# The columns
SPAN_SHARE = 0.8  # with fewer columns than this per element, decompose R within their span
SPAN_ELEMENTS = 16  # up to this size, that saves nothing
FAINT_COLUMN = 0.01  # times the tolerance: under this share of the strongest, a column has died
DEAD_BEAM = 0.99  # a user who lacks this share of the signal that it needs gets its old beam back
DEAD_SIGNAL = 1e-12  # so does all of W, if a stage leaves it less than this share of its power
REVIVED_BEAM = 0.3  # at this amplitude, in case that beam was far too strong
WORTH_A_COLUMN = 0.1  # a direction's slope must be this share of the steepest
LEAST_SLOPE = 1e-6  # and this share of a typical slope, or it is rounding
BARE_STAGES = 4  # after these, every other stage seeks new columns without the rows' stiffness
NEW_SENSING_COLUMNS = 4  # may be added in a stage, or half as many as there are
NEW_USER_COLUMNS = 2  # likewise, or as many as there are
NEW_COLUMN_DAMPING = 0.3  # of Newton's step in its power, as the columns disturb one another
NEW_COLUMN_POWER = 0.05  # caps that step, as a share of the strongest column
RELAXED_SHARE = 0.95  # of the sensing signal goes to the users when their rank is set free
MAX_ENTRIES = 2**20  # the largest W with which to do that

# One stage
NEW_SHARES = (0.7, 0.4, 0.2)  # its share in the mean that proves the bound, tried in this order
FIRST_STEPS = 25  # early multipliers are rough, so an exact minimum would be wasted
STEPS_GROWTH = 1.15  # each stage gets this much more
GROWING_STAGES = 12  # until this one
SINGLE_PRECISION_ABOVE = 32  # elements, where sums over the angles begin to dominate the time
LOOSEST_STAGE = 0.03  # a stage aims at no rougher a tolerance than this
SIZE_MEMORY = 0.2  # the objective's size falls by at most this factor, so penalties fall gently
DAMPING = 2  # typical slopes, added to the preconditioner: flat directions are really quartic
CURVATURE_TERMS = 4  # directions for each element, of which the preconditioner takes a sample
WEAK_CURVATURE = 0.7  # it leaves out a term that is less than this many times the dual slack
SINGLE_PRECISION_CURVATURE = 3000  # with a term above this many, it needs double precision
EXACT_MATCH = 1e-10  # of the desired pattern's mean square: a smaller error counts as zero
EXACT_NULL = 1e-16  # the same where zero is desired, of the first error: side lobes 80 dB lower
OBJECTIVE_FLOOR = 1e-12  # of another objective's first size: a smaller gap counts as none
FLOOR_MARGIN = 10  # the solver aims this far under the floor that it reports, to allow for rounding

# Smoothing
FIRST_SMOOTHING = 0.05  # δ, as a share of each row's size
SMOOTHING_FALL = 3  # δ falls by this factor when its cost passes both of the next two
SMOOTHING_OF_GAP = 0.4  # of the gap that the minimisation left
SMOOTHING_OF_TOLERANCE = 0.2  # of the gap that is allowed
EXACT = 1e-7  # δ over the top eigenvalue of R, when weights are checked or their objective given
KINK_SMOOTHING = 0.25  # the matching error's kink is as wide as half the envelope at this δ
SHARPEST_KINK = 10  # the envelope's half width over the kink's; more would slow the minimisation
MAXIMUM_PENALTY = 3  # how sharply a smoothed maximum follows the largest of its terms

# Penalties, in units of the objective's size
FIRST_STRENGTH = 10  # a constraint broken by its whole size costs ten objectives
FIRST_POWER_STRENGTH = 30  # likewise for the power limit, which the preconditioner knows well
LATE_FACTOR = 27  # a start that is nearly optimal skips the growth of three stages
PRICE_IN_SCALE = 0.3  # costly constraints enlarge the scale, by this share of their price
LEAST_STRENGTH = 3  # times a row's price, so that its multiplier can fall to zero in a stage
DWARFING_STRENGTH = 30  # times a row's price: more only makes the multiplier noisy
SMALL_RESIDUAL = 0.3  # of its size: a row that is broken by more keeps its penalty
SLOW_RESIDUAL = 0.4  # a residual that keeps more than this share over a stage is slow to fall
PENALTY_GROWTH = 3  # the factor by which a penalty changes in one stage
RESIDUAL_OF_GAP = 0.1  # a residual matters when it costs this share of a stage's inexactness
IDLE_SENSING = 0.01  # with less of the power than this, the users' blocks measure that inexactness
LEAST_GAP = 1e-9  # of the objective's size: less inexactness is rounding
RUNAWAY = 1e7  # prices this high mean that no weights nearby meet the constraints

# L-BFGS
MEMORY = 20  # pairs of steps and gradients; more gains little, and each costs a copy of W
LONGEST_STEP = 0.5  # as a share of W, since the objective is quartic
ARMIJO = 1e-4  # the textbook's share of the predicted fall that a step must achieve
BACKTRACKS = 25  # enough to shorten a step to rounding
BACKTRACK_RANGE = (0.1, 0.5)  # limits on the factor that a fitted parabola suggests
BACKTRACK_OUTSIDE = 0.2  # the factor after a step that left the objective's domain
VALUE_ROUNDING = 1e-15  # a predicted fall under this share of the value cannot be seen

# Restoring feasibility
RESTORE_STEPS = 12  # Newton's method mostly needs three or four if it is going to succeed
LAST_RESTORE_STEPS = 200  # before giving up: at a kink or the edge of feasibility it only creeps
RESTORE_MARGIN = 1e-6  # how far inside each constraint to aim, as a share of its size
TIGHT_MARGIN = 0.3  # rows with more to spare than this share of their size are left out
RESTORE_ROWS = 32  # a step takes at least this many of the tightest rows
RESTORE_ENTRIES = 2**22  # and more while their gradients have no more entries than this
RESTORE_RIDGE = 1e-10  # keeps nearly dependent rows from breaking the factorisation
RESTORE_NEAR = 3  # restore at every stage once the gap is within so many tolerances

# When to stop
TOLERANCES = {32: 0.003, 128: 0.01, 512: 0.03}  # the default gap, up to so many elements
FAR_ABOVE = 10  # a gap of so many times a tolerance that the user chose is reported
MAX_STAGES = 30  # of one descent; an ordinary one takes five to ten
SETTLED_STAGES = 3  # the estimate has settled when this many lie close together
CLOSE_OF_GAP = 0.05  # "close" is the tolerance, or this share of a wider gap
STALL_STAGES = 6  # progress is judged over this many
STALL_RATIO = 0.8  # and has ended if the gap kept more than this share
MINOR_PART = 0.2  # a part of the gap under this share is not worth more stages
ROUNDING_WORTH = 2  # round the relaxed optimum if it is better by so many tolerances
ASK_FEASIBILITY = 6  # stages without feasible weights, before asking whether any exist

# Feasibility and the highest SINR
RESOLUTION_DB = 0.01  # how closely the highest SINR is bracketed, if possible
MARGIN_TOLERANCE = 0.2  # a stage's tolerance as a share of the least margin, of which only the
MARGIN_RANGE = (5e-5, 0.1)  # sign matters. That margin counts as lying within this range
LIMIT_TOLERANCE = 1e-3  # a stage's tolerance, a little finer than RESOLUTION_DB
OVERSHOOT = 2  # aim this many gaps above the limit: only there can infeasibility be proven
OVERSHOOT_RANGE = (0.0012, 0.01)  # but by half of RESOLUTION_DB at least, and 0.04 dB at most
TARGET_CHANGE = (0.3, 10)  # limits on the factor by which a stage moves the target
LIMIT_STALL_STAGES = 7  # the bracket has stalled if over this many stages
LIMIT_STALL_RATIO = 0.9  # it kept more than this share of its width
LATE_RESOLUTION_DB = 0.08  # enough after that many stages, since each further one costs more
EVEN_SHARES = (0, 0.01, 0.1)  # of an even error, tried in the proof; 0.01 costs about 0.04 dB
REACH_STEPS = 8  # of Dinkelbach's iteration for the SINR of given weights; it needs about three
REACH_ACCURACY = 1e-4  # relative, and far finer than RESOLUTION_DB
