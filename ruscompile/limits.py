"""Sizes past which ruscompile refuses, so that it never hangs or fills a disk."""

MAX_NESTING = 32  # loops and caches inside one another
MAX_NODES = 200_000  # distinct nodes in one program
MAX_ARGUMENTS = 64  # of one GB or PAR
MAX_LAYERS = 512  # of one DeepGB
MAX_WALSH_TERMS = 1 << 17
MAX_REGISTER_BITS = 48
MAX_CACHE_BITS = 48
MAX_REPEATS = 10**15
MAX_RUNS = 1e60  # of one node, through all the repeats around it
MAX_MAGNITUDE = 1e15  # of any number in a program
MIN_ERROR = 1e-12  # double precision cannot certify less
MIN_SUCCESS = 1e-12  # a loop less likely to succeed than this counts as endless
MAX_OPERATIONS = 1_000_000  # distinct Cirq operations; a shared body counts once
MAX_QISKIT_OPERATIONS = 5_000_000  # with every shared body written out
MAX_EXPORT_BYTES = 256 * 2**20
MAX_INPUT_BYTES = 64 * 2**20

# Input bits on which every value can be listed. One array of them then takes 128 MB.
LISTED_BITS = 24
# Up to here a listing is the quickest way. Beyond, a polynomial is taken by its coefficients.
QUICKLY_LISTED_BITS = 20
# Inputs that are evaluated together in a long listing, which bounds the memory that it takes.
LISTED_AT_ONCE = 1 << 18
