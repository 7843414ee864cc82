"""Test problems with exact or reference solutions.

>>> from colloc import problems
>>> float(problems.square_root.exact(4.0)[0])
3.0
"""

from colloc.problems.initial import square_root

__all__ = ["square_root"]
