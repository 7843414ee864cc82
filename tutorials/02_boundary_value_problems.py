# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. From Weiss's example to a boundary layer
#
# With conditions at both ends there is no marching: the collocation equations of all intervals are solved
# together. We repeat an experiment of Weiss (1974), and then meet a problem that needs a mesh of its own.
#
# **You will learn** to solve a boundary value problem, on a mesh of your own and on an adapted one.
#
# **Before you start:** work through tutorial 1.

# %%
import matplotlib.pyplot as plt
import numpy as np

import colloc

# %% [markdown]
# ## Weiss's example
#
# Write u'' = exp(u), u(0) = u(1) = 0 as a system for y = (u, u'), and use four Lobatto points on three intervals.


# %%
def fun(x, y):
    return [y[1], np.exp(y[0])]


def bc(ya, yb):
    return [ya[0], yb[0]]


def guess(x):
    return [(x - 0.5) ** 2 - 0.25, 2 * x - 1]


exact = colloc.problems.weiss_exponential.exact
result = colloc.solve_bvp(fun, bc, np.linspace(0, 1, 4), guess, method=colloc.lobatto(4), adapt=False)
print(f"error in u(1/3): {result.y[0, 1] - exact(1 / 3)[0]:.2e}; the paper has 2.66e-09")

# %% [markdown]
# ## Newton's method converges quadratically
#
# Each correction is about the square of the one before, until it meets round-off.

# %%
print(*(f"{size:.1e}" for size in result.newton[0].corrections))

# %% [markdown]
# Each correction solves a linear system. An interval involves only its own slopes and its two ends, so the matrix is
# a staircase. Eliminating the slopes, interval by interval, leaves one small block for each.

# %%
_, panels = plt.subplots(1, 2, figsize=(10, 6.5), layout="constrained")
for stages, ax in zip([True, False], panels):
    colloc.plot.sparsity(result, bc, stages=stages, ax=ax)
plt.show()

# %% [markdown]
# ## The order is that of the quadrature rule
#
# As for initial value problems, n points give order 6 here at the mesh points, but only n + 1 = 5 between them.

# %%
problem = colloc.BVP(fun, bc, (0, 1), guess, exact)
for at in ("mesh", "uniform"):
    print(colloc.convergence(problem, colloc.lobatto(4), [3, 6, 12], at=at))

# %% [markdown]
# ## A boundary layer
#
# The solution of εu'' = u', u(0) = 1, u(1) = 0 stays at 1 and then drops within a distance ε of the right end.
# A uniform mesh cannot follow it, and the error estimate says so. An adapted one needs no more nodes.

# %%
layer = colloc.problems.cash2(1e-4)
uniform = colloc.solve_bvp(layer.fun, layer.bc, np.linspace(0, 1, 101), layer.guess, adapt=False)
adapted = colloc.solve_bvp(layer.fun, layer.bc, np.linspace(0, 1, 11), layer.guess, verbose=2)

x = 1 - np.geomspace(1e-7, 1, 2000)
truth = np.array(layer.exact(x))
for name, run in [("uniform", uniform), ("adapted", adapted)]:
    error = (abs(run.sol(x) - truth) / (1 + abs(truth))).max()
    print(f"{name}: {len(run.x)} nodes, {(run.x > 0.99).sum()} past 0.99; error {error:.0e}, estimated {run.error:.0e}")
colloc.plot.mesh(adapted)
plt.show()

# %% [markdown]
# ## Continuation
#
# εu'' = u(1 - u') has a shock, and for small ε Newton's method cannot find it from a straight line. It can
# from the solution for a slightly larger ε.

# %%
shock = colloc.continuation(colloc.problems.cash30, 1e-1, 1e-4)
print("ε:", *(f"{eps:.1e}" for eps in shock.path))
print(f"the shock is at x = {shock.x[shock.y[1].argmax()]:.3f}")
colloc.plot.solution(shock, components=0)
plt.show()

# %% [markdown]
# ## Summary
#
# - Collocation has the same orders for boundary value problems as for initial value problems.
# - Newton's matrix is almost block diagonal, so the cost is linear in the mesh.
# - A layer needs an adapted mesh, and a hard nonlinear problem needs a good guess, which continuation supplies.

# %% [markdown]
# ## Exercises
#
# 1. `colloc.problems.weiss_kink` has a kink at 0. Measure the order of `lobatto(4)` with 4, 8, 16 intervals and
#    with 5, 9, 17. Explain the difference, and mend it with `breakpoints=[0]`.
# 2. Solve the layer problem on the uniform mesh with `radau(3)` and with `radau(3, side="left")`. Which one keeps
#    the error inside the layer, and what does R(∞) have to do with it?
# 3. Continue `colloc.problems.cash34` from ε = 1 to 4. Where does it stop, and why? Find the second solution
#    for ε = 1 from another guess.
#
# Worked solutions are in `solutions/02_boundary_value_problems.py`.
