"""The numerical loops. Internal.

In each folder, ``name.py`` is a reference: the algorithm as its source states it, in doubles or in mpmath numbers.
``name_fast.pyx`` is its compiled twin, which reaches the same result by any faster way. interfaces.py says what each
pair offers, and backend.py chooses between them. precise/ is the fast path of ``digits=``.
"""
