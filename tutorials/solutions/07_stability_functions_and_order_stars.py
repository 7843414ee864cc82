# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Solutions to 7. Stability functions and order stars

# %%
import matplotlib.pyplot as plt
import numpy as np

import colloc

# %% [markdown]
# ## Exercise 1
#
# The stage solves Y = 1 + θzY, so R(z) = (1 + (1 - θ)z) / (1 - θz). Its pole is on the right, and |R(iy)| ≤ 1 just
# if |1 - θ| ≤ θ. So the method is A-stable for θ ≥ 1/2. R(∞) = 1 - 1/θ vanishes only for θ = 1.

# %%
for theta in (0, 0.25, 0.5, 0.75, 1):
    method = colloc.Collocation([theta])
    print(f"θ = {theta:4}: R(z) = {method.stability_function}")
    assert (method.is_a_stable, method.is_l_stable) == (theta >= 0.5, theta == 1)

# %% [markdown]
# ## Exercise 2
#
# The region meets the real axis at z = -2.785, so h must not exceed 0.002785.

# %%
classical = colloc.RungeKutta([[0, 0, 0, 0], ["1/2", 0, 0, 0], [0, "1/2", 0, 0], [0, 0, 1, 0]], "1/6 1/3 1/3 1/6")
longest = classical.stability_interval[0] / -1000
for h in (0.99 * longest, 1.01 * longest):
    end = colloc.solve_ivp(lambda t, y: -1000 * y, (0, 500 * h), [1], classical, steps=500).y[0, -1]
    print(f"h = {h:.6f}: y = {end:.1e} after 500 steps")
    assert (abs(end) < 1) == (h < longest)

# %% [markdown]
# ## Exercise 3
#
# Each sector begins where the sign turns positive. The circle must be small, but not so small that Cz⁷ drowns in
# round-off.

# %%
z = 0.5 * np.exp(1j * (np.arange(360) + 0.5) * np.pi / 180)
is_shaded = abs(colloc.gauss(3).stability_function(z)) > abs(np.exp(z))
sectors = (is_shaded & ~np.roll(is_shaded, 1)).sum()
print(sectors, "sectors")
assert sectors == colloc.gauss(3).order + 1

# %% [markdown]
# ## Exercise 4
#
# The bound on the axis carries over to the half-plane only if R has no pole there. As the abscissae close in on 1/2,
# the denominator tends to a Taylor polynomial of exp(-z/2), and from degree 5 on that has roots on the left.

# %%
method = colloc.Collocation("0.4 0.45 0.5 0.55 0.6")
poles = np.roots(np.array(method.stability_function.denominator[::-1], dtype=float))
print("poles on the left:", poles[poles.real < 0])
assert (poles.real < 0).sum() == 2 and not method.is_a_stable
colloc.plot.order_star(method)
plt.show()
