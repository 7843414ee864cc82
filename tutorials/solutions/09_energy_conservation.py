# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Solutions to 9. Energy conservation by Gauss methods

# %%
import numpy as np

import colloc


def changes(problem, result):
    """How far each invariant is from its first value, at every mesh point."""
    return {name: abs(invariant(result.y) - invariant(problem.y0)) for name, invariant in problem.invariants.items()}


# %% [markdown]
# ## Exercise 1
#
# w = y[0] - i y[1] solves w' = iw, and the energy is |w|²/2. So each step multiplies the energy by |R(ih)|².

# %%
spring, method = colloc.problems.harmonic_oscillator, colloc.radau(3)
predicted = abs(method.stability_function(1j)) ** 2000 / 2
result = colloc.solve_ivp(spring.fun, (0, 1000), spring.y0, method, steps=1000)
found = spring.invariants["energy"](result.y[:, -1])
print(f"predicted {predicted:.10f}, found {found:.10f}")
assert abs(found - predicted) < 1e-11

# %% [markdown]
# ## Exercise 2
#
# Only the midpoint rule does. R describes linear problems alone, and the trapezoidal rule has m = diag(-1/4, 1/4).
# It keeps Q(y) + h²Q(f)/4 instead, so its error is O(h²) and does not drift.

# %%
body = colloc.problems.rigid_body
for method in (colloc.gauss(1), colloc.lobatto(2)):
    result = colloc.solve_ivp(body.fun, (0, 100), body.y0, method, steps=400)
    worst = max(change.max() for change in changes(body, result).values())
    print(f"{method.name}: {worst:.0e}")
    assert (worst < 1e-13) == (method == colloc.gauss(1))

# %% [markdown]
# ## Exercise 3
#
# The energy that the method keeps differs from the true one by O(h⁴), so the error has the order of the method.

# %%
pendulum, errors = colloc.problems.pendulum, []
for steps in (400, 800, 1600):
    result = colloc.solve_ivp(pendulum.fun, (0, 100), pendulum.y0, colloc.gauss(2), steps=steps)
    errors.append(changes(pendulum, result)["energy"].max())
orders = -np.diff(np.log2(errors))
print("orders:", orders.round(2))
assert abs(orders - 4).max() < 0.1

# %% [markdown]
# ## Exercise 4
#
# The angular momentum is kept by each step, whatever its length, as far as the stage equations are solved. The nearby
# energy depends on h, so every change of step changes what is kept, and the true energy drifts.

# %%
kepler = colloc.problems.kepler(0.6)
result = colloc.solve_ivp(kepler.fun, (0, 400 * np.pi), kepler.y0, colloc.gauss(2), rtol=1e-5)
early, found = result.t < 20 * np.pi, changes(kepler, result)
for name, change in found.items():
    print(f"{name}: {change[early].max():.1e} in 10 orbits, {change.max():.1e} in 200")
assert found["energy"].max() > 5 * found["energy"][early].max()
assert found["angular momentum"].max() < found["energy"].max() / 100
