# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7. Stability functions and order stars
#
# On y' = λy a one-step method multiplies y by a rational function R(z) of z = hλ. Comparing |R| with 1 tells whether
# errors grow. Comparing it with |eᶻ| tells why some methods can be A-stable and others cannot (Wanner, Hairer and
# Nørsett 1978).
#
# **You will learn** to find R, and to read order and stability off two pictures of it.
#
# **Before you start:** work through tutorials 1 and 3.

# %%
import matplotlib.pyplot as plt
import numpy as np

import colloc

# %% [markdown]
# ## One step is one value of R
#
# The stages solve Y = 1 + zAY, so R(z) = 1 + z bᵀ(I - zA)⁻¹1. We check that against a real step.

# %%
method, z = colloc.radau(2), -3 + 2j
R = method.stability_function
print("R(z) =", R)
print("its value:  ", R(z))
print("the formula:", 1 + z * method.b @ np.linalg.solve(np.eye(2) - z * method.A, np.ones(2)))
print("one step:   ", colloc.solve_ivp(lambda t, y: z * y, (0, 1), [1], method, steps=1).y[0, -1])

# %% [markdown]
# ## Stability regions
#
# The region is where |R| ≤ 1. A method is *A-stable* if that includes the left half-plane, where the true solution
# decays. An explicit method has a polynomial R, and so a bounded region. But being implicit is not enough: the two
# Radau methods below are mirror images, and only the one with c = 1 is A-stable.

# %%
classical = colloc.RungeKutta([[0, 0, 0, 0], ["1/2", 0, 0, 0], [0, "1/2", 0, 0], [0, 0, 1, 0]], "1/6 1/3 1/3 1/6")
_, panels = plt.subplots(1, 3, figsize=(12, 4.5), layout="constrained")
for each, ax in zip([classical, colloc.radau(2, side="left"), colloc.radau(2)], panels):
    colloc.plot.stability_region(each, limits=(-7, 7, -7, 7), ax=ax)
plt.show()

# %% [markdown]
# ## Far out on the left
#
# A stiff mode has z near -∞, where eᶻ is 0. Gauss methods are A-stable, but keep such a mode at full size. An A-stable
# method with R(∞) = 0 is *L-stable*.

# %%
for each in (colloc.gauss(2), colloc.gauss(3), colloc.radau(3)):
    values = each.stability_function(np.array([-1e1, -1e3, -1e6]))
    print(f"{each.name:36}", *(f"{value:10.6f}" for value in values), " L-stable:", each.is_l_stable)

# %% [markdown]
# ## Order stars
#
# Now shade where |R(z)| > |eᶻ|. Three facts can be read off.
#
# - Near 0, R(z)/eᶻ ≈ 1 + Cz^(p+1). So for order p there are p + 1 shaded sectors, with p + 1 white ones between.
# - By the maximum principle, each bounded shaded finger holds a pole, and each bounded white one a zero.
# - On the imaginary axis |eᶻ| = 1. So the method is A-stable just if the shading keeps off that axis, and no pole
#   lies to its left.

# %%
_, panels = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
for each, ax in zip([colloc.Hermite(2, 3), colloc.Hermite(1, 4)], panels):
    colloc.plot.order_star(each, ax=ax)
plt.show()

# %% [markdown]
# Both have order 5, and so six shaded sectors. In the first picture, three of them lead to the three poles and stay
# in the right half-plane. In the second, four poles need four sectors. These span more than half a turn, so two
# fingers cross the imaginary axis, and there |R| > 1.

# %%
axis = 1j * np.linspace(0, 10, 1001)
for each in (colloc.Hermite(2, 3), colloc.Hermite(1, 4)):
    print(f"{each.name}: |R| reaches {abs(each.stability_function(axis)).max():.4f}, A-stable: {each.is_a_stable}")

# %% [markdown]
# ## Summary
#
# - R decides linear stability: A-stable means |R| ≤ 1 on the left half-plane, and L-stable adds R(∞) = 0.
# - An order star shows the order at 0 and the stability on the imaginary axis, and its fingers tie the two together.
# - Counting fingers proves that the (p, q) Padé approximant is A-stable just for p ≤ q ≤ p + 2.

# %% [markdown]
# ## Exercises
#
# 1. Find R for the single abscissa c = θ. For which θ is the method A-stable, and for which L-stable?
# 2. What is the longest stable step of the classical method for y' = -1000y? Try steps 1% shorter and 1% longer.
# 3. Count the shaded sectors of `colloc.gauss(3)` without a picture, from the signs of |R(z)| - |eᶻ| on a circle.
# 4. Symmetric abscissae give |R| = 1 on the whole imaginary axis. Yet `colloc.Collocation("0.4 0.45 0.5 0.55 0.6")` is
#    not A-stable. Find out why from its order star.
#
# Worked solutions are in `solutions/07_stability_functions_and_order_stars.py`.
