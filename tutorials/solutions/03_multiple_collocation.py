# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Solutions to 3. Multiple collocation at the mesh points

# %%
import numpy as np

import colloc

# %% [markdown]
# ## Exercise 1
#
# The arc of Hermite(1, 1) is the chord. One Gauss point takes f at its middle, which is the implicit midpoint rule.
# Two Lobatto points take f at its ends, which is the trapezoidal rule.

# %%
problem = colloc.problems.square_root
for hermite, classical in [
    (colloc.Hermite(1, 1), colloc.gauss(1)),
    (colloc.Hermite(1, 1, colloc.lobatto(2)), colloc.lobatto(2)),
]:
    ours, theirs = (colloc.solve_ivp(problem.fun, (0, 1), [1], each, steps=5).y for each in (hermite, classical))
    print(f"{classical.name}: the difference is {abs(ours - theirs).max():.0e}")
    assert abs(ours - theirs).max() < 1e-14

# %% [markdown]
# ## Exercise 2
#
# R(-∞) = -1. The fast mode is the distance from the slow solution, which starts near 0.0065 / 0.0035 = 1.86. That
# distance keeps its size and changes its sign in every step, so the power alternates between about 1 and 2.7.

# %%
reactivity, delayed, lifetime, decay = 0.003, 0.0065, 1e-7, 0.08
y0 = [1, delayed / (lifetime * decay)]


def kinetics(t, y):
    n, c = y
    return [(reactivity - delayed) / lifetime * n + decay * c, delayed / lifetime * n - decay * c]


power = colloc.solve_ivp(kinetics, (0, 0.6), y0, colloc.Hermite(1, 1), steps=6).y[0]
print(power.round(3))
assert (power[::2] < 1.2).all() and (power[1::2] > 2.6).all()

# %% [markdown]
# ## Exercise 3
#
# With p = 0 nothing ties an arc to the start of its step. It is the tangent at the end, which misses the start by
# h²y''/2. So the jump falls like h².

# %%
jumps = []
for steps in (8, 16, 32):
    sol = colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], colloc.Hermite(0, 2), steps=steps, dense_output=True).sol
    jumps.append(abs(sol(0.5, side="left") - sol(0.5, side="right"))[0])
orders = -np.diff(np.log2(jumps))
print("orders of the jump:", orders.round(2))
assert abs(orders - 2).max() < 0.1

# %% [markdown]
# ## Exercise 4
#
# With p = 2 the arc must start with the true slope n'(0) = 30,000, which lasts only 10⁻⁴ s. In steps that is zd, where
# d is the size of the fast mode. At the end the mode has shrunk to R(z)d ≈ -3d/z, but the arc also matches its second
# Taylor coefficient there, which is z²/2 times that: -3zd/2. Both basis functions are 1/16 in the middle, so the arc
# is off by -h n'(0)/32, though both its ends are good. L-stability speaks only of the mesh points.

# %%
method = colloc.Hermite(2, 3)
sol = colloc.solve_ivp(kinetics, (0, 0.6), y0, method, steps=6, dense_output=True).sol
basis = colloc.basis_values(method, 0.5)
predicted = 1.86 + 0.1 * kinetics(0, y0)[0] * (basis["start_1"] - 1.5 * basis["end_2"])
print(f"the arc gives {sol(0.05)[0]:.1f}, and we predict {predicted:.1f}")
assert abs(sol(0.05)[0] - predicted) < 1
