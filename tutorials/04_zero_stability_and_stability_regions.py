# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 4. Zero-stability and stability regions
#
# A two-step collocation method reuses the slopes of the step before, and so reaches order 2m + 1 with m stages
# (D'Ambrosio, Ferro and Paternoster 2008). The price is a recurrence with solutions of its own. We watch them
# ruin a method of order 3, first for every step size, and then for long steps only.
#
# **You will learn** the root condition, and how to read the stability region of a multistep method.
#
# **Before you start:** work through tutorial 1.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import colloc

# %% [markdown]
# ## Order is not enough
#
# With one stage, the abscissae 1 and 1/4 both give order 3. The columns of the array are c, the weight of
# y_{n-1}, the weight of the old slope, and that of the new one.

# %%
good, bad = colloc.TwoStep([1]), colloc.TwoStep(["1/4"])
print(good)
print(bad)


# %%
def error(method, rate, end, steps):
    """The error at the end, for y' = rate y from y(0) = 1."""
    result = colloc.solve_ivp(lambda t, y: rate * y, (0, end), [1], method, steps=steps)
    return abs(result.y[0, -1] - np.exp(rate * end))


with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    for steps in (5, 10, 20, 40):
        print(f"{steps:3} steps: c = 1 gives {error(good, -1, 1, steps):.1e}, c = 1/4 {error(bad, -1, 1, steps):.1e}")
print(caught[0].message)

# %% [markdown]
# ## The root condition
#
# On y' = 0 the method is y_{n+1} = (1 - θ) y_n + θ y_{n-1}, which is solved by 1 and by (-θ)ⁿ. Every local
# error starts a little of the second solution, and shorter steps only give it more steps to grow in. A method
# is *zero-stable* if these roots lie in the closed unit disc, and those on the circle are simple.

# %%
for c in ("1/4", "1/2", "3/4", "1", "3/2"):
    method = colloc.TwoStep([c])
    print(f"c = {c:3}  second root {-method.exact.theta!s:>6}  zero-stable: {method.is_zero_stable}")

# %% [markdown]
# ## Long steps
#
# On y' = λy a step multiplies (y_n, y_{n-1}, hF_old) by the stability matrix M(z), with z = hλ. Errors die
# out if its spectral radius is below 1. For c = 1 that ends at z = -4.

# %%
print(good.stability_matrix(-1))
for z in (-3.9, -4.1):
    print(f"z = {z}: radius {good.spectral_radius(z):.4f}, error after 1000 steps {error(good, z, 1000, 1000):.1e}")

# %% [markdown]
# ## The stability region
#
# On the boundary of the region an eigenvalue has size 1. Solving for the z at which it is e^(iθ) traces the
# *boundary locus*; a grid of spectral radii tells the inside from the outside.

# %%
locus = good.boundary_locus()
print(f"the locus reaches Re z = {locus.real.min():.3f} and Im z = {locus.imag.max():.3f}")
colloc.plot.stability_region(good, points=81)
plt.show()

# %% [markdown]
# ## Trading order for stability
#
# Giving up one order frees the parameters q, and the right ones make the region hold the whole left
# half-plane. Collocation without the old slopes can do the same, and BDF is its simplest case.

# %%
relaxed = colloc.almost_two_step(["3/4"], [2])
for method in (relaxed, colloc.MultistepCollocation(2, ["1/2", 1]), colloc.bdf(2), colloc.bdf(3)):
    print(f"{method.name}: order {method.order}, A-stable {method.is_a_stable}, L-stable {method.is_l_stable}")
colloc.plot.stability_region(relaxed, points=81)
plt.show()

# %% [markdown]
# ## Summary
#
# - Without zero-stability, a method diverges as h → 0 whatever its order.
# - With it, hλ must still lie in the stability region.
# - The highest order and the largest region pull in different directions.

# %% [markdown]
# ## Exercises
#
# 1. Find the first k for which `colloc.bdf(k)` is not zero-stable, and the size of its largest root. How many
#    steps does it need to turn a rounding error of 1e-16 into 1?
# 2. For c = 1/2 the root 1 is double. Measure the order, and explain why it is not 3.
# 3. Use `colloc.superconvergent_methods` to find the one-stage methods of order 4. Which is the more stable?
# 4. For which q is `colloc.almost_two_step(["3/4"], [q])` zero-stable? For which is it A-stable?
#
# Worked solutions are in `solutions/04_zero_stability_and_stability_regions.py`.
