"""How near a run must come to the right answer, in posterior standard deviations."""

ACCURACY = 0.1  # This is for predictions. A hundred independent draws come so near.
# A variance is one number and no average over many rows, so chance can move its error twice as far.
VARIANCE_ACCURACY = 2 * ACCURACY
