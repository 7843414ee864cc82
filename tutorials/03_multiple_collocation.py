# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 3. Multiple collocation at the mesh points
#
# Let the collocation points run together at the two ends of the step, and conditions on values turn into
# conditions on derivatives. Hennart (1977) takes p conditions at the start and q at the end. We see what
# that buys: order p + q, every Padé approximant of eᶻ, and a choice of how stiff modes are damped.
#
# **You will learn** how conditions on derivatives give the Padé table, and why A-stability is not enough.
#
# **Before you start:** work through tutorial 1.

# %%
import matplotlib.pyplot as plt
import numpy as np

import colloc

# %% [markdown]
# ## One method for each entry of the Padé table
#
# On y' = λy a step multiplies y by a rational function of z = hλ, of degree p over degree q.

# %%
print(colloc.Hermite(2, 3))

# %% [markdown]
# Its arc is a combination of five polynomials. Each carries one Taylor coefficient at one end, and leaves the other
# four alone.

# %%
colloc.plot.basis_functions(colloc.Hermite(2, 3))
plt.show()

# %% [markdown]
# Only three diagonals of the table are A-stable (A), and the two with q > p are L-stable (L).

# %%
print("q =   ", *range(1, 7))
for p in range(5):
    row = [colloc.Hermite(p, q) for q in range(1, 7)]
    print(f"p = {p}:", *("L" if m.is_l_stable else "A" if m.is_a_stable else "." for m in row))

# %% [markdown]
# ## You write only f
#
# Hermite(3, 4) needs y'' and y''' as functions of t and y. colloc finds them by running f on Taylor series.
# The arcs approximate the derivatives of y too, and each costs one order.

# %%
problem = colloc.IVP(lambda t, y: y - 2 * t / y, (0, 1), [1], exact=lambda t: np.sqrt(2 * t + 1))
print(colloc.convergence(problem, colloc.Hermite(3, 4), steps=[4, 8, 16]))
for derivative in (1, 2):
    study = colloc.convergence(problem, colloc.Hermite(2, 2), [16, 32], at="uniform", derivative=derivative)
    print(f"Hermite(2, 2), derivative {derivative}: measured {study.order:.2f}, expected {study.expected}")

# %% [markdown]
# ## The quadrature is part of the method
#
# The step ends with a quadrature of f along the arc. A rule that is too weak costs order, and may cost stability.

# %%
for nodes in (3, 2):
    method = colloc.Hermite(2, 4, colloc.gauss(nodes))
    print(f"Hermite(2, 4) with {nodes} Gauss points: order {method.order}, A-stable: {method.is_a_stable}")

# %% [markdown]
# ## A reactor
#
# The power n of a reactor is fed by prompt neutrons, which live 10⁻⁷ s, and by precursors c, which live for
# seconds. After a step in reactivity the power jumps within 10⁻⁴ s and then drifts. We take steps of 0.1 s.

# %%
reactivity, delayed, lifetime, decay = 0.003, 0.0065, 1e-7, 0.08


def kinetics(t, y):
    n, c = y
    return [(reactivity - delayed) / lifetime * n + decay * c, delayed / lifetime * n - decay * c]


y0 = [1, delayed / (lifetime * decay)]
for p, q, look in [(2, 2, "s--"), (1, 2, "o-"), (2, 3, "kx:")]:
    result = colloc.solve_ivp(kinetics, (0, 0.6), y0, colloc.Hermite(p, q), steps=6)
    print(f"({p}, {q}):", *(f"{n:.4f}" for n in result.y[0]))
    plt.plot(result.t, result.y[0], look, label=f"Hermite({p}, {q})")
plt.gca().set(xlabel="t in seconds", ylabel="power n")
plt.legend()
plt.show()

# %% [markdown]
# All three are A-stable. But R(-∞) = 1 for (2, 2), so it carries the fast mode along and misses the jump.
# With q > p, R(-∞) = 0, and the mode is gone after one step.

# %% [markdown]
# ## Summary
#
# - Hermite(p, q) has order p + q, and its stability function is the (p, q) Padé approximant of eᶻ.
# - It is A-stable for p ≤ q ≤ p + 2, and L-stable if also q > p.
# - Only an L-stable method forgets a fast transient that its steps do not resolve.

# %% [markdown]
# ## Exercises
#
# 1. Which classical methods are Hermite(1, 1), and Hermite(1, 1) with the rule `colloc.lobatto(2)`?
# 2. Predict what Hermite(1, 1) does to the power of the reactor, from R(-∞). Then run it.
# 3. Solve y' = -y with Hermite(0, 2) and `dense_output=True`. How does the jump between `sol(t, side="left")`
#    and `sol(t, side="right")` at a mesh point fall with h?
# 4. Evaluate the dense output of (2, 3) in the middle of the reactor's first step. Explain its size from y'(0).
#
# Worked solutions are in `solutions/03_multiple_collocation.py`.
