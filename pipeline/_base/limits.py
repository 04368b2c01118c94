"""How large a job may be. docs/specs.md lists these limits for users."""

MAX_MODES = 64
MAX_PHOTONS = 20
MAX_AMPLITUDES = 250_000  # of one pattern
MAX_PATTERNS = 50_000
MAX_ALL_AMPLITUDES = 2**25
MAX_TARGETS = 256
MAX_TERMS = 2**28  # amplitudes times the points of Glynn's formula
MAX_FOCK_STATES = 4096
AUTO_FOCK_STATES = 256
MAX_RUNS = 10_000_000
MAX_MATRIX_MODES = 256
MAX_SIMPLIFY_MODES = 24
CLOSED_FORM_SECONDS = 40
MAX_NOISE_WORK = 10**12  # products, for one setting of `assess`
MAX_TUNING_PRODUCTS = 5 * 10**7  # in one evaluation of `tune`, which makes about 50,000
MAX_SCAN_ROWS = 5000
MAX_SPEC_BYTES = 2**20
MAX_MATRIX_BYTES = 2**23
MAX_NESTING = 64
