# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Solutions to 4. Zero-stability and stability regions

# %%
import warnings
from fractions import Fraction
from itertools import count

import numpy as np

import colloc

# %% [markdown]
# ## Exercise 1
#
# The roots of ρ are the growth factors at z = 0. The largest is so close to 1 that the method looks sound on a short
# run.

# %%
k = next(k for k in count(1) if not colloc.bdf(k).is_zero_stable)
root = colloc.bdf(k).spectral_radius(0)
print(f"BDF{k} has a root of size {root:.4f}, and needs {np.log(1e16) / np.log(root):.0f} steps")
assert k == 7

# %% [markdown]
# ## Exercise 2
#
# The local error is O(h⁴). A simple root 1 adds up N = 1/h of them, for order 3. A double root lets each grow in
# proportion to the steps that remain, so they add up to N² h⁴, for order 2. The solver warns that the method is not
# zero-stable.

# %%
with warnings.catch_warnings():
    warnings.simplefilter("ignore", colloc.SolverWarning)
    study = colloc.convergence(colloc.problems.square_root, colloc.TwoStep(["1/2"]), [32, 64, 128, 256])
print(study)
assert round(study.order) == 2

# %% [markdown]
# ## Exercise 3
#
# There are two. We compare how far their regions reach along the negative real axis.

# %%
methods = colloc.superconvergent_methods(colloc.TwoStep, 1)
for method in methods:
    print(f"c = {method.c[0]:.6f}: order {method.order}, stable down to z = {method.stability_interval[0]:.4f}")
print(f"the more stable has c = {min(methods, key=lambda method: method.stability_interval).c[0]:.6f}")
assert [method.order for method in methods] == [4, 4]

# %% [markdown]
# ## Exercise 4
#
# The second root of ρ is -θ = q/4, so the method is zero-stable for -4 ≤ q < 4. It is A-stable on the upper part of
# that range, and bisection finds where this begins. Each verdict is exact, but proves nothing about the q in between.


# %%
def relaxed(q):
    return colloc.almost_two_step(["3/4"], [q])


for q in (-5, -4, 0, 1, 3, 4):
    method = relaxed(q)
    print(
        f"q = {q:2}: θ = {method.exact.theta!s:>4}, zero-stable {method.is_zero_stable}, A-stable {method.is_a_stable}"
    )
    assert method.is_zero_stable == (-4 <= q < 4)

low, high = Fraction(0), Fraction(1)
for _ in range(8):
    middle = (low + high) / 2
    low, high = (low, middle) if relaxed(middle).is_a_stable else (middle, high)
print(f"A-stability begins between q = {float(low):.3f} and {float(high):.3f}")
