"""The fast path of ``digits=``. Only a residual needs many digits, so each correction is found in doubles.

These kernels work in gmpy2's numbers, and reach the results that the references reach in mpmath's. Where doubles
will not do, they hand the work to those same references.
"""
