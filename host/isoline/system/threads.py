"""Keeps NumPy's own threads out of the way of Isoline's."""

# Its products here are small, and after each one its threads spin on the cores that filters need.
# These variables count only if they are set before NumPy is imported.
ONE_BLAS_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
