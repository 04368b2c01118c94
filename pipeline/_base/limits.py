"""How large a job may be. docs/specs.md lists these limits for users."""

# A problem
MAX_MODES = 64  # of the circuit
MAX_PHOTONS = 20  # in the circuit
MAX_AMPLITUDES = 250_000  # output amplitudes of one herald pattern
MAX_PATTERNS = 400_000  # herald patterns
MAX_ALL_AMPLITUDES = 2**25  # output amplitudes of all patterns together
MAX_BRANCHES = 2000  # circuits of a tree, without its corrections
MAX_TENSOR_ENTRIES = 2**20  # of an output with an axis for each photon, for correct = "optics"
MAX_TARGETS = 256  # that a spec lists
MAX_TERMS = 2**28  # that Glynn's formula sums for all the amplitudes of one pattern

# A search
MAX_FOCK_STATES = 4096  # for the methods `fock` and `sqp`, and for a user's Fock unitary
AUTO_FOCK_STATES = 256  # with more Fock states than this, the method `auto` chooses `direct`
MAX_RUNS = 10_000_000  # of one search
MAX_SCAN_ROWS = 5000  # the combinations of an input and a herald that one scan tries

# Work on a scheme
MAX_MATRIX_MODES = 256  # of a user's scattering matrix
MAX_SIMPLIFY_MODES = 24  # of a circuit that --simplify takes
CLOSED_FORM_SECONDS = 40  # after which --closed-form stops looking
MAX_NOISE_WORK = 10**12  # products, for one setting of `assess`
MAX_TUNING_PRODUCTS = 5 * 10**7  # in each of the roughly 50,000 evaluations that `tune` makes

# A file that is read
MAX_SPEC_BYTES = 2**20  # of a spec
MAX_MATRIX_BYTES = 2**23  # of a matrix that is written as text
MAX_NESTING = 64  # levels of brackets, each of which takes the parser deeper into Python's stack
