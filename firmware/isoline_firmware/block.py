"""What every kernel works on: a block of samples, and a ring of the beats that were found in it.

A block has one row of int32 columns for each sample. Kernels import these numbers, and each way of
compiling them writes the numbers in place (`folded`, in design/from_source.py).
"""

from array import array

SIGNAL = 0  # µV: the primary on the way in, the clean signal on the way out
REFERENCE = 1  # µV, or any unit; FULL_SCALE or beyond where it is missing
FLAGS = 2
OFFSET = 3  # µV taken out of SIGNAL for headroom
BEAT = 4  # where the ring holds the beat that was found on this row; 0 if none was
HEART_RATE = 5  # tenths of a beat per minute; 0 when unknown
MAINS = 6  # hundredths of a hertz; 0 when none is found
QUALITY = 7  # GOOD, BEATS_ONLY or BAD, as the detector judges
REFERENCE_FLAGS = 8  # DOUBTFUL and the rest, for the canceller
CHANGE = 9  # µV since the last sample, without steps and spikes
ROUGHNESS = 10  # |CHANGE|, summed with a leak
HOP = 11  # whether a hop of the network ends on this row; the next three hold values only then
ADVICE = 12  # two columns, for the smoother: learned_network.py says what is in them
TRUST = 14  # how far the smoother may act, in 63rds
DEAD_FOR = 15  # for how many samples the lead has told nothing; 0 if it does now
EXPECTED = 16  # µV: what earlier beats foretell, as far behind CHANGE as beat_shapes.py says
RECENT_ERROR = 17  # µV by which the last few beats stood above that
LEARNING_RATE = 18  # how much that shape is still learning, in 1024ths; 1024 where there is none

# The rest of a row belongs to the stage that is running, to pass values between its own kernels.
SCRATCH = 19
COLUMNS = SCRATCH + 8
ROW_BYTES = 4 * COLUMNS

# The mains tracker's: search.py
HUM_ORDER = SCRATCH
HUM_STEP = SCRATCH + 1
HUM_PHASE = SCRATCH + 2
HUM_LEVEL = SCRATCH + 3
# The network's: learned_features.py, learned_echoes.py and learned_network.py
FEATURES = SCRATCH  # three columns
ECHO_FEATURES = SCRATCH + 3
ECHO_LAGS = SCRATCH + 4
BEAT_LOGIT = SCRATCH + 5
SNR = SCRATCH + 6
BAD_LOGIT = SCRATCH + 7
# The envelope detector's: qrs_band.py and qrs_peaks.py
QRS_BAND = SCRATCH
QRS_HEIGHT = SCRATCH + 1
QRS_TROUGH = SCRATCH + 2
QRS_PITCH = SCRATCH + 3
# The baseline's: median.py
MEDIAN_RISE = SCRATCH
STEP_SIZE = SCRATCH + 1
STEP_REACH = SCRATCH + 2
# The non-local means': nlm_guide.py and nlm_turns.py
NLM_GUIDE = SCRATCH
NLM_NOISE = SCRATCH + 1
NLM_INTERVAL = SCRATCH + 2
# ULANN's: derivative.py, template.py, segments.py and ulann.py
ULANN_INPUT = SCRATCH
ULANN_TEMPLATE = SCRATCH + 1
ULANN_LEARNS = SCRATCH + 2
ULANN_ESTIMATE = SCRATCH + 3

# The robust canceller is one kernel in three files, which share the first slots of its state.
GUIDE_PRIMARY = 0  # d′, from guide.py
GUIDE_REFERENCE = 1  # x′
GUIDE_RATIO = 2  # ρ
GUIDE_FIT = 3  # w·x′, from robust.py
STOPPED_FOR = 4  # seconds more, from leak.py
# Where each file's own slots start.
GUIDE_SLOTS = 5
LEAK_SLOTS = GUIDE_SLOTS + 12
ROBUST_SLOTS = LEAK_SLOTS + 4

# A beat's fields, as in `ring[row[BEAT] + BEAT_KIND]`.
BEAT_AGE = 0  # samples from its R peak to the row on which it was found
BEAT_KIND = 1  # NORMAL and the rest
BEAT_SURENESS = 2  # that this beat and the last are real, with none between; SURE or more if so
BEAT_HEIGHT = 3  # µV: the sharp part of its wave (r_peaks.py)
BEAT_UPWARD = 4  # the part of that which points up
BEAT_SPAN = 5  # the whole wave
# The learned detector's, from beat_shapes.py. Shares and unlikenesses are in 1024ths.
BEAT_SHAPE = 6  # which of the bank's it joined; −1 in bad signal, and then the rest are not set
BEAT_USUAL_SHAPE = 7
BEAT_SHARE = 8  # its shape's, of the last fifty beats or so
BEAT_UNLIKE_OWN = 9  # its QRS against the likest shape, even if it then began a new one
BEAT_UNLIKE_USUAL = 10
BEAT_UNLIKE_P = 11  # what comes before its QRS, against the usual shape
BEAT_NOISE = 12  # the unlikeness to the usual shape that noise alone would give
BEAT_SIZE = 13  # its share of the energy in its QRS and the usual one together
BEAT_WIDTH = 14  # Q4 ms: its QRS's slopes over their changes
BEAT_OWN_WIDTH = 15  # the same of its shape
BEAT_USUAL_WIDTH = 16
BEAT_UNLIKE_WAVE = 17  # its QRS and T wave together, against the usual shape
BEAT_SHIFT = 18  # samples from its R peak to where it fits the usual shape best
BEAT_WORDS = 19
REPORTED_FIELDS = ("kind",)  # the host's names for those after the age that leave the board

# The ring's first words stand where no beat does. The kernel that finds a beat takes a place with
#     row[BEAT] = ring[RING_NEWEST] = ring[RING_NEWEST] - BEAT_WORDS or ring[RING_TOP]
RING_NEWEST = 0
RING_TOP = 1

CLIPPED = 1
LEAD_OFF = 2
GAP = 4
SETTLING = 8
UNUSABLE = 7  # nothing may be learnt from such a sample

DOUBTFUL = 1  # nothing may be learnt from this sample of the reference
HALVED = 2  # its gain, from this sample on
DOUBLED = 4
RESTARTED = 8  # it has become another signal
HOLDS_HEART = 16  # so it is not subtracted

GOOD = 0  # the wave's shape can be read
BEATS_ONLY = 1  # only the rhythm can
BAD = 2
SURE = 256

# A kind is the code of its letter.
NORMAL = 78  # N: the usual beat
EARLY = 83  # S: early, with the usual shape
VENTRICULAR = 86  # V: ventricular in shape
UNKNOWN = 81  # Q: cannot tell

# An entry for the event rules is a beat or a change of quality. Their caller gives two fields.
ENTRY_SAMPLE = 0  # under 2^31
ENTRY_WHAT = 1  # a beat's kind; the quality from this sample on; or STREAM_END
ENTRY_INTERVAL = 2  # samples since the last beat; 0 if bad signal lies between them
ENTRY_SPAN = 3  # samples that the last eight intervals took; 0 if bad signal lies among them
ENTRY_EVIDENCE = 4  # of an irregular rhythm; 0 if this beat gives none
ENTRY_SURE_SPAN = 5  # the span, or 0 if a false beat may lie in it
ENTRY_WORDS = 6
ENTRY_BYTES = 4 * ENTRY_WORDS
STREAM_END = 3

HEADROOM = 32767  # µV either side of the offset, from the offset stage to the mains filter
FULL_SCALE = 524287  # µV: the 20 bits that a sample has on the wire

LIVE_BLOCK_MS = 50  # how much a board gathers before it filters
_FEWEST_ROWS_PER_BEAT = 16  # 128 ms at the lowest rate


def zeros(count: int) -> "array[int]":
    # Each byte of a memoryview becomes a word, so the heap need not hold the array twice.
    return array("i", memoryview(bytes(count)))


def new_block(rows: int) -> "array[int]":
    # Both Pythons take a bytes initialiser as raw memory, which is quicker.
    return array("i", bytes(ROW_BYTES * rows))


def new_ring(rows: int) -> "array[int]":
    """Room for every beat that a block of so many rows can find. Nothing in it outlasts a block."""
    top = BEAT_WORDS * (rows // _FEWEST_ROWS_PER_BEAT + 2)
    ring = zeros(top + BEAT_WORDS)
    ring[RING_NEWEST] = ring[RING_TOP] = top
    return ring
