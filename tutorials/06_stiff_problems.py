# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. Stiff problems and error control
#
# So far we chose the steps. Given a tolerance instead, `solve_ivp` chooses the steps and the order, among Radau IIA
# methods. We follow it through the sharp turns of an oscillator and through a chemical reaction that takes 10¹¹ s.
#
# **You will learn** what a tolerance buys, how to check an answer, and how to handle events and constraints.
#
# **Before you start:** work through tutorial 1.

# %%
import matplotlib.pyplot as plt
import numpy as np

import colloc

# %% [markdown]
# ## Steps that follow the solution
#
# Van der Pol's equation εu'' = (1 - u²)u' - u creeps along and then jumps. With ε = 10⁻⁶ it is *stiff*: neighbouring
# solutions fall onto the slow one at a rate near 1/ε, so an explicit method would need millions of steps even where
# nothing happens. An implicit one needs short steps only in the jumps.


# %%
def oscillator(t, y, eps):
    return [y[1], ((1 - y[0] ** 2) * y[1] - y[0]) / eps]


result = colloc.solve_ivp(oscillator, (0, 2), [2, 0], args=(1e-6,), dense_output=True)
print(f"{len(result.t) - 1} steps, and {result.nrejected} rejected")
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
colloc.plot.solution(result, components=0, ax=left)
colloc.plot.mesh(result, ax=right)
plt.show()

# %% [markdown]
# ## The tolerance chooses the order
#
# Each step keeps its estimated error below atol + rtol |y|. For more digits a method of order p needs
# rtol^(-1/p) times the steps, so the solver raises the order instead, and the number of steps hardly grows.

# %%
for rtol in (1e-3, 1e-6, 1e-9, 1e-12):
    result = colloc.solve_ivp(oscillator, (0, 2), [2, 0], args=(1e-6,), rtol=rtol, atol=rtol)
    print(f"rtol = {rtol:.0e}: steps by order {result.steps_by_order}")

# %% [markdown]
# A work-precision diagram shows what that is worth, against the fixed order 5 of three stages. Lower is better.

# %%
studies = [colloc.work_precision(colloc.problems.van_der_pol, method) for method in (None, colloc.radau(3))]
print(studies[0])
colloc.plot.work_precision(studies, work="nfev")
plt.show()

# %% [markdown]
# ## How wrong is the answer?
#
# The tolerance bounds the error that each step adds, not what the equation makes of it later. `estimate_error=True`
# solves again much more tightly and compares. Lorenz's equations magnify every error by about e^(0.9 t).


# %%
def lorenz(t, y):
    return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]


result = colloc.solve_ivp(lorenz, (0, 40), [-8, 8, 27], t_eval=[10, 20, 30, 40], rtol=1e-6, estimate_error=True)
print("success:", result.success)
for t, error in zip(result.t, result.error_estimate.max(axis=0)):
    print(f"t = {t:.0f}: the error is about {error:.0e}")

# %% [markdown]
# ## Events
#
# An event is a zero of a function of t and y. The solver finds it on the polynomial of the step, so no step has to
# end there. The time between two downward crossings is the period, which tends to 3 - 2 ln 2 as ε → 0.


# %%
def crossing(t, y, eps):
    return y[0]


crossing.direction = -1
result = colloc.solve_ivp(oscillator, (0, 5), [2, 0], args=(1e-6,), events=crossing, rtol=1e-10)
print(f"period {np.diff(result.t_events[0])[-1]:.8f}, limit {3 - 2 * np.log(2):.8f}")

# %% [markdown]
# ## A differential-algebraic equation
#
# In Robertson's reaction the three concentrations add up to 1. We may write that in place of the third differential
# equation: M y' = f with M = diag(1, 1, 0). The last stage of a Radau IIA step is its end, so the constraint holds at
# every mesh point. The second concentration never exceeds 4 × 10⁻⁵, and needs an `atol` to match.


# %%
def robertson(t, y):
    slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [-slow, slow - fast, y[0] + y[1] + y[2] - 1]


times = np.geomspace(1e-5, 1e11, 200)
result = colloc.solve_ivp(robertson, (0, 1e11), [1, 0, 0], mass=[1, 1, 0], t_eval=times, atol=[1e-16, 1e-16, 1e-8])
print("relative errors at the end:", result.y[:, -1] / colloc.problems.robertson.reference - 1)
for y, look, name in zip(result.y * [[1], [1e4], [1]], ["-", "--", ":"], ["y[0]", "10⁴ y[1]", "y[2]"]):
    plt.semilogx(result.t, y, look, label=name)
plt.gca().set(xlabel="t", ylabel="concentration")
plt.legend()
plt.show()

# %% [markdown]
# ## Summary
#
# - On a stiff problem an implicit method takes the steps that accuracy asks for, not those that stability would.
# - Tight tolerances call for high orders. Set `atol` below the smallest value that matters.
# - Success means that every step met the tolerance. For the error of the answer, ask for `estimate_error`.

# %% [markdown]
# ## Exercises
#
# 1. Count the steps for the oscillator with ε = 10⁻¹, 10⁻² and 10⁻³, for the default method and for Heun's method,
#    `colloc.RungeKutta([[0, 0], [1, 0]], ["1/2", "1/2"])`, with rtol = atol = 10⁻². Go only as far as t = 0.5, before
#    the first jump. How does each count grow?
# 2. The period exceeds its limit by about Cεᵃ. Measure a and C.
# 3. Use a terminal event to find when Robertson's first concentration has fallen to 1/2.
# 4. Solve `colloc.problems.robertson` with rtol = 10⁻⁶ and atol = 10⁻⁶, 10⁻¹⁰ and 10⁻¹⁴. What is the relative error of
#    the first concentration at the end, and why?
#
# Worked solutions are in `solutions/06_stiff_problems.py`.
