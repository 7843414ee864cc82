# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Solutions to 8. Order reduction

# %%
import numpy as np

import colloc

problem = colloc.problems.prothero_robinson(-1e6)

# %% [markdown]
# ## Exercise 1
#
# The order is n + 1 for odd n, and n for even n. So the midpoint rule keeps its order 2, while four stages fall from
# 8 to 4, which three stages reach as well.

# %%
for n, predicted in [(1, 2), (4, 4)]:
    study = colloc.convergence(problem, colloc.gauss(n), [4, 8, 16, 32])
    print(f"n = {n}: order {study.order:.2f}")
    assert round(study.order) == predicted

# %% [markdown]
# ## Exercise 2
#
# The local errors are now Ch⁴ and 16Ch⁴ in turn. Changing the sign no longer cancels them, so they add up to O(h³).

# %%
errors = []
for pairs in (4, 8, 16, 32):
    mesh = np.cumsum([0, *[1, 2] * pairs]) * 2 / (3 * pairs)
    result = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, colloc.gauss(3), steps=mesh)
    errors.append(abs(result.y[0] - np.sin(result.t)).max())
orders = -np.diff(np.log2(errors))
print("orders:", orders.round(2))
assert round(orders[-1]) == 3

# %% [markdown]
# ## Exercise 3
#
# No. Between its abscissae the arc is an interpolating cubic, whose error is O(h⁴) whatever λ is. So a solver that
# watched only the mesh points could take huge steps, and return a useless dense output.

# %%
at_mesh, between = (colloc.convergence(problem, colloc.radau(3), [4, 8, 16], at=at) for at in ("mesh", "uniform"))
print(at_mesh, between, sep="\n\n")
assert round(between.order) == 4 and between.errors[-1] > 1000 * at_mesh.errors[-1]

# %% [markdown]
# ## Exercise 4
#
# Its first stage is a step of the implicit Euler method, so the stage order is 1, and the local error O(h²). As
# |R(∞)| < 1, old errors fade and the order is 2. That is the order of Radau IIA here too, but without the factor 1/λ.

# %%
gamma = "1/2 + sqrt(3)/6"
diagonal = colloc.RungeKutta([[gamma, 0], ["-sqrt(3)/3", gamma]], ["1/2", "1/2"])
errors = []
for method in (diagonal, colloc.radau(2)):
    study = colloc.convergence(problem, method, [16, 32, 64])
    errors.append(study.errors[-1])
    print(f"{method.name}: stage order {method.stage_order}, measured order {study.order:.2f}, error {errors[-1]:.0e}")
    assert (method.order, round(study.order)) == (3, 2)
assert errors[0] > 1e4 * errors[1]
