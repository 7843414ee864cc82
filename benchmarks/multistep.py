"""A two-step method and BDF3 on Van der Pol's equation: the compiled path against the reference, and its growth."""

from __future__ import annotations

import sys

from one_step import measure

import colloc

if __name__ == "__main__":
    outcomes = [measure(method) for method in (colloc.TwoStep(["1/2", 1]), colloc.bdf(3))]
    sys.exit(0 if all(outcomes) else 1)
