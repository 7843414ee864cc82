# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. One formula, two ways to use it
#
# The explicit midpoint rule, y_{n+1} = y_{n-1} + 2h f_n, needs one value besides y_0. Take it at the start, and
# the rule is useless for any decaying solution. Take it at the end, as Axelsson and Verwer (1985) do, and the same
# rule solves stiff problems.
#
# **You will learn** why the place of a condition decides stability, and when solving the whole grid at once fails.
#
# **Before you start:** work through tutorials 2 and 4.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import colloc


def fun(x, y):
    return -10 * (y - 1 / (x + 1)) - 1 / (x + 1) ** 2


steps = 16
h, x = 1 / steps, np.linspace(0, 1, steps + 1)
exact = 1 / (x + 1)

# %% [markdown]
# ## Step by step, and all at once
#
# The step-by-step run even gets the exact y_1. The boundary value method gets no y_1, and closes the system with
# a backward Euler step at x = 1.

# %%
marched = list(exact[:2])
for n in range(1, steps):
    marched.append(marched[n - 1] + 2 * h * fun(x[n], marched[n]))

method = colloc.BoundaryValue("midpoint")
at_once = colloc.solve_ivp(fun, (0, 1), [1], method, steps=steps).y[0]

print("     x   exact  step by step  all at once")
for row in list(zip(x, exact, marched, at_once))[-8:]:
    print("{:6.3f} {:7.4f} {:13.4f} {:12.4f}".format(*row))

plt.plot(x, marched, "s--", label="step by step")
plt.plot(x, at_once, "o-", label="all at once")
plt.gca().set(xlabel="x", ylabel="y")
plt.legend()
plt.show()

# %% [markdown]
# ## Why
#
# On y' = δy the solutions of the formula are combinations of μ₁ⁿ and μ₂ⁿ. The principal root μ₁ imitates e^z, for
# z = hδ. The parasitic root μ₂ lies outside the unit circle, and marching multiplies every error by it at each step.

# %%
z = -10 * h
principal, parasitic = method.roots(z)
print(f"e^z = {np.exp(z):.4f}, principal {principal:.4f}, parasitic {parasitic:.4f}")

# %% [markdown]
# Gaussian elimination on the tridiagonal system is a forward recurrence and then a backward one. The first
# multiplies by μ₁ and the second by 1/μ₂, so each root is used in the direction in which it damps.

# %%
forward, _, backward = method.lu_recurrences(z, steps)
print(f"forward {forward[12, 0]:.4f}, backward {backward[12, 0]:.4f}, 1/μ₂ = {1 / parasitic:.4f}")

# %% [markdown]
# ## No barrier
#
# Step by step, no A-stable multistep formula has an order above 2. With conditions at both ends, any order will do.

# %%
for k in (2, 4, 6):
    ours = colloc.gbdf(k)
    print(f"order {ours.order}: BDF A-stable {colloc.bdf(k).is_a_stable}, generalized BDF {ours.is_a_stable}")

# %% [markdown]
# Here "stable" means one root inside the circle for each condition at the start, and one outside for each at the end.
# For the midpoint rule that holds everywhere but on a slit, which is all that is left to it step by step.

# %%
_, panels = plt.subplots(1, 3, figsize=(13, 5), layout="constrained")
for each, ax in zip([method, colloc.bdf(4), colloc.gbdf(4)], panels):
    colloc.plot.stability_region(each, points=61, ax=ax)
plt.show()

# %% [markdown]
# ## The price
#
# For a growing solution the roots change places: now μ₁ is outside the circle, and is taken from the wrong end.
# The equations are solved to round-off, and the answer is nonsense. Short windows cure it.

# %%
for window in (None, 8):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        y = colloc.solve_ivp(lambda x, y: 10 * y, (0, 1), [1], colloc.BoundaryValue(window=window), steps=1024).y
    print(f"window={window}: y(1) = {y[0, -1]:.1f}, true {np.exp(10):.1f}", *(w.message for w in caught), sep="\n  ")

# %% [markdown]
# ## Summary
#
# - A root outside the unit circle is harmless if its solution is fixed by a condition at the end.
# - That lifts the order barrier of A-stable multistep methods, at the cost of one large banded system.
# - The same mechanism suppresses solutions that really grow. Use short windows for those.

# %% [markdown]
# ## Exercises
#
# 1. Does halving h rescue the step-by-step run on [0, 2]? Predict the growth of its error from μ₂ first.
# 2. Print the error of `at_once` at the even and at the odd points. Which of the two feels the closure? Check with
#    `closure="trapezoidal"`.
# 3. Choose δ so that hδ is one of `method.singular_points(5)`, and solve y' = δy in five steps. What is reported?
# 4. Measure the orders of `colloc.GlobalGalerkin(p)` for p = 1 to 5 with `colloc.convergence`. Which quadrature
#    turns p = 1 into the method of this tutorial?
#
# Worked solutions are in `solutions/05_boundary_value_methods.py`.
