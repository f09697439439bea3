"""The seconds from which the lattice engine predicts its routes' times.

They choose among routes that are all accurate, and refuse jobs that would take hours. Only their
orders of magnitude matter. They were fitted to the rows of benchmarks/table.py and
benchmarks/individual.py on one core of about 2.5 GHz.
"""

from typing import NamedTuple


class Timings(NamedTuple):
    """Each is the time of one of the things that it names."""

    # Generated kernels
    stage: float = 1e-4  # setting up a loop, or any one product of series
    numpy_sum: float = 3e-6
    numpy_term: float = 6e-10
    numpy_scale_change: float = 2e-5  # in each sum that spans it
    compiled_sum: float = 2e-8
    compiled_term: float = 1.5e-10
    sparse_term: float = 1.5e-9
    blocked_sum: float = 7e-8
    blocked_term: float = 2e-11
    redone_term: float = 1e-10  # of a long sum, term by term
    class_term: float = 1.5e-8  # of Dhaene and Vandebroek's recursion, compiled
    numpy_class_term: float = 4e-6
    load_kernel: float = 0.12  # from the cache, once Numba is imported
    import_numba: float = 0.6
    compile_kernel: float = 3.0
    compile_blocked_kernel: float = 6.0

    # Tables of floats
    table: float = 1e-3  # planning and allocating one
    table_entry: float = 4e-8
    life_class: float = 4e-6
    scaled_term: float = 2e-8  # of a product whose entries span more than the float range
    scaled_piece: float = 3e-5  # of such a product
    policy_object: float = 2e-4

    # Tilted windows
    window: float = 3e-4  # besides its transforms
    window_frequency: float = 1.5e-7
    window_point: float = 2e-8
    saddle: float = 4e-5
    saddle_atom: float = 3e-8

    # Balls and rationals
    ball_entry: float = 1e-5  # of one stage of a recursion
    ball_term: float = 5e-7
    ball_blocked_sum: float = 2e-4
    series_entry: float = 3e-6  # of one of FLINT's products
    series_entry_bit: float = 2e-8
    series_exp_term: float = 4e-8
    ball_class: float = 3e-5
    rational_word: float = 3e-9  # a product of w words takes w^1.5 of these


SECONDS = Timings()
