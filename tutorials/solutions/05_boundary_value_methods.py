# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Solutions to 5. One formula, two ways to use it

# %%
import warnings

import numpy as np

import colloc


def fun(x, y):
    return -10 * (y - 1 / (x + 1)) - 1 / (x + 1) ** 2


# %% [markdown]
# ## Exercise 1
#
# Hardly. μ₂ ≈ -exp(-z), so over [0, 2] errors grow by |μ₂|ᴺ ≈ e²⁰ whatever h is. Halving h only shrinks the O(h³) that
# is magnified. The rule does converge, but 512 steps give it no correct digit.

# %%
errors = []
for steps in (128, 256, 512):
    h, x = 2 / steps, np.linspace(0, 2, steps + 1)
    y = list(1 / (x[:2] + 1))
    for n in range(1, steps):
        y.append(y[n - 1] + 2 * h * fun(x[n], y[n]))
    errors.append(abs(y[-1] - 1 / 3))
    growth = abs(colloc.BoundaryValue().roots(-10 * h)[1]) ** steps
    print(f"{steps} steps: |μ₂|ᴺ = {growth:.1e}, error {errors[-1]:.1e}")
assert min(errors) > 1

# %% [markdown]
# ## Exercise 2
#
# The closure excites the parasitic solution, which alternates in sign and dies out towards the start. On a stiff
# problem it fades within a few points, at even and odd ones alike. The split is clean for y' = g(x): then the formula
# leads from y_0 through the even points alone, and the odd ones get their start from the closure.

# %%
x = np.linspace(0, 1, 17)
for name, slope in [("the tutorial's equation", fun), ("y' = g(x)", lambda x, y: -1 / (x + 1) ** 2)]:
    euler, trapezoidal = (
        colloc.solve_ivp(slope, (0, 1), [1], colloc.BoundaryValue(closure=closure), steps=16).y[0] - 1 / (x + 1)
        for closure in ("euler", "trapezoidal")
    )
    print(name)
    for closure, error in [("euler", euler), ("trapezoidal", trapezoidal)]:
        print(f"{closure:>13}:", *(f"{e:8.1e}" for e in error[-6:]))
change = abs(euler - trapezoidal)
assert change[::2].max() < 1e-14 < change[1::2].min()

# %% [markdown]
# ## Exercise 3
#
# With five steps one singular point is real and positive. The equations then have no solution, and the solve fails
# with a message that says why. All the singular points lie to the right of the imaginary axis.

# %%
method = colloc.BoundaryValue("midpoint")
points = method.singular_points(5)
delta = 5 * points[abs(points.imag).argmin()].real
with warnings.catch_warnings():
    warnings.simplefilter("ignore", colloc.SolverWarning)
    result = colloc.solve_ivp(lambda x, y: delta * y, (0, 1), [1], method, steps=5)
print(f"δ = {delta:.6f}: {result.message}")
assert not result.success and points.real.min() > 0

# %% [markdown]
# ## Exercise 4
#
# The orders are 2, 2, 4, 4 and 6: an odd degree gains one. The trapezoidal rule lumps the integral of f onto the mesh
# points, and degree 1 then is the midpoint rule with the Euler closure.

# %%
problem = colloc.IVP(fun, (0, 1), [1], lambda x: 1 / (x + 1))
orders = [colloc.convergence(problem, colloc.GlobalGalerkin(p), [8, 16, 32]).order for p in range(1, 6)]
print("orders:", np.round(orders, 2))
assert np.round(orders).tolist() == [2, 2, 4, 4, 6]

lumped = colloc.GlobalGalerkin(1, colloc.lobatto(2))
ours, theirs = (colloc.solve_ivp(fun, (0, 1), [1], each, steps=16).y for each in (lumped, method))
assert abs(ours - theirs).max() < 1e-14
