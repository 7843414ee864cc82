# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 8. Order reduction
#
# An order is a promise about h → 0 for a fixed problem. On a stiff problem we use steps with |hλ| far above 1, where
# that promise says nothing. Prothero and Robinson (1974) found an equation that shows what happens there.
#
# **You will learn** why the stage order matters on stiff problems, and why Radau IIA methods are chosen for them.
#
# **Before you start:** work through tutorials 1 and 7.

# %%
import matplotlib.pyplot as plt
import numpy as np

import colloc

# %% [markdown]
# ## The same solution, ever stiffer
#
# y' = λ(y - sin t) + cos t with y(0) = 0 has the solution sin t for every λ. There is no transient to resolve, and
# all three methods are A-stable. Yet their orders change with λ.

# %%
methods = [colloc.gauss(2), colloc.gauss(3), colloc.radau(3)]
mild, stiff = (
    [colloc.convergence(colloc.problems.prothero_robinson(rate), method, [4, 8, 16, 32]) for method in methods]
    for rate in (-1, -1e6)
)
for before, after in zip(mild, stiff):
    print(f"{before.name:36} order {before.order:.1f} for λ = -1, and {after.order:.1f} for λ = -1e6")

_, panels = plt.subplots(1, 2, figsize=(10, 5.5), sharey=True, layout="constrained")
for studies, ax, title in zip([mild, stiff], panels, ["λ = −1", "λ = −10⁶"]):
    colloc.plot.convergence(studies, slopes=[round(study.order) for study in studies], ax=ax).set_title(title)
plt.show()

# %% [markdown]
# ## Why
#
# As λ → -∞, the collocation conditions force u = sin t at the n abscissae. The arc then just interpolates these
# values and the start of the step, and misses the end by O(h^(n+1)). Superconvergence, which came from quadrature, is
# gone: only the *stage order* n is left.
#
# Each step also multiplies the old error by R(-∞) = (-1)ⁿ for a Gauss method. For even n the local errors add up, and
# the order is n. For odd n each cancels most of the one before, and it is n + 1. The picture is that of tutorial 1
# turned inside out: the error vanishes at the collocation points, and peaks at the mesh points.

# %%
_, panels = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
problem = colloc.problems.prothero_robinson(-1e6)
for method, ax in zip(methods[:2], panels):
    result = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, method, steps=8, dense_output=True)
    colloc.plot.error(result, problem.exact, ax=ax)
plt.show()

# %% [markdown]
# ## Stiff accuracy
#
# Radau IIA loses order too, but look at the size of its error. With c = 1 the end of the step is itself an abscissa,
# where u is forced onto the solution. The error is O(hⁿ/λ): the stiffer, the better.

# %%
for rate in (-1e2, -1e4, -1e6, -1e8):
    problem = colloc.problems.prothero_robinson(rate)
    errors = [colloc.convergence(problem, method, [2, 4]).errors[-1] for method in methods[1:]]
    print(f"λ = {rate:.0e}: Gauss {errors[0]:.1e}, Radau IIA {errors[1]:.1e}")

# %% [markdown]
# ## The classical order returns, late
#
# No theorem is broken. As |hλ| comes down towards 1, the slope turns into the classical one.

# %%
study = colloc.convergence(colloc.problems.prothero_robinson(-5000), colloc.gauss(2), 2 ** np.arange(1, 12))
print(study)
colloc.plot.convergence(study, slopes=[2, 4])
plt.show()

# %% [markdown]
# ## Summary
#
# - For |hλ| ≫ 1 the order falls to about the stage order, which is n for n abscissae.
# - R(∞) decides whether the local errors add up, cancel or are forgotten.
# - A method whose last abscissa is 1 has an error that falls with 1/λ, though only at the mesh points.

# %% [markdown]
# ## Exercises
#
# 1. Predict the orders of `colloc.gauss(1)` and `colloc.gauss(4)` for λ = -10⁶, and measure them.
# 2. The cancellation for odd n needs equal steps. Measure `colloc.gauss(3)` on meshes whose steps alternate between
#    h and 2h.
# 3. Does the factor 1/λ help `colloc.radau(3)` between the mesh points? Use `at="uniform"`.
# 4. With γ = 1/2 + √3/6, the diagonally implicit method with A = [[γ, 0], [1 - 2γ, γ]] and b = (1/2, 1/2) is A-stable
#    and of order 3, like `colloc.radau(2)`. Compare their stage orders, and their errors for λ = -10⁶.
#
# Worked solutions are in `solutions/08_order_reduction.py`.
