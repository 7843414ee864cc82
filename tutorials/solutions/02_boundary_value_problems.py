# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Solutions to 2. From Weiss's example to a boundary layer

# %%
import warnings

import numpy as np

import colloc

# %% [markdown]
# ## Exercise 1
#
# An even number of intervals puts a mesh point at the kink, so f is smooth on each interval and the order is 6. An
# odd number puts the kink inside one, where the quadrature makes an error of O(h²). A breakpoint adds the mesh point.

# %%
kink, method = colloc.problems.weiss_kink, colloc.lobatto(4)
even = colloc.convergence(kink, method, [4, 8, 16])
odd = colloc.convergence(kink, method, [5, 9, 17])
mended = colloc.convergence(kink, method, [5, 9, 17], breakpoints=[0])
print(f"even {even.order:.2f}, odd {odd.order:.2f}, odd with a breakpoint {mended.order:.2f}")
assert [round(study.order) for study in (even, odd, mended)] == [6, 2, 6]

# %% [markdown]
# ## Exercise 2
#
# The layer is the mode exp(x/ε), with z = h/ε = 100. The true one shrinks to nothing within one interval to the left
# of the end, and the computed one shrinks by 1/R(z) in each. So we want R(∞) = ∞, which the left points give. The
# right points have R(∞) = 0: their mode decays to the right, and the layer turns up at the wrong end.

# %%
layer, x = colloc.problems.cash2(1e-4), np.linspace(0, 1, 101)
errors = {}
for side in ("left", "right"):
    method = colloc.radau(3, side=side)
    result = colloc.solve_bvp(layer.fun, layer.bc, x, layer.guess, method=method, adapt=False)
    errors[side] = abs(result.y[0] - layer.exact(x)[0])[:90].max()
    print(f"{side:5}: R(100) = {method.stability_function(100):7.3f}, error for x < 0.9: {errors[side]:.0e}")
assert errors["left"] < 1e-10 and errors["right"] > 0.5

# %% [markdown]
# ## Exercise 3
#
# Two branches of solutions meet at ε = 3.5138, and beyond this fold there is none. The upper branch is reached from a
# guess that is high enough.

# %%
with warnings.catch_warnings():
    warnings.simplefilter("ignore", colloc.SolverWarning)
    result = colloc.continuation(colloc.problems.cash34, 1, 4)
print(result.message)
assert not result.success and abs(result.path[-1] - 3.5138) < 0.01


def high_guess(x):
    return [16 * x * (1 - x), 16 - 32 * x]


bratu, heights = colloc.problems.cash34(1), []
for guess in (bratu.guess, high_guess):
    heights.append(colloc.solve_bvp(bratu.fun, bratu.bc, np.linspace(0, 1, 11), guess).sol(0.5)[0])
print(f"u(1/2) = {heights[0]:.5f} and {heights[1]:.5f}")
assert heights[1] > heights[0] + 3
