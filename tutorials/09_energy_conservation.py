# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9. Energy conservation by Gauss methods
#
# A planet keeps its energy for ever, and most numerical planets do not. Over a long run, what a method conserves
# matters more than its order. We compare the Gauss method of order 4 with the Radau IIA method of order 5.
#
# **You will learn** which invariants Gauss methods keep exactly, which only nearly, and what that is worth.
#
# **Before you start:** work through tutorials 1 and 7.

# %%
import matplotlib.pyplot as plt
import numpy as np

import colloc

# %% [markdown]
# ## Quadratic invariants are kept exactly
#
# Let Q(y) = yᵀCy be constant along solutions, so that yᵀC f(y) = 0 for all y. Along an arc u of degree n, the
# derivative 2uᵀCu' of Q(u) has degree 2n - 1, and n Gauss points integrate it exactly. But at those points u' = f(u),
# so every term of the sum is 0. The energy of the harmonic oscillator is such a Q.

# %%
gauss, radau = colloc.gauss(2), colloc.radau(3)
spring = colloc.problems.harmonic_oscillator
for method in (gauss, radau):
    result = colloc.solve_ivp(spring.fun, (0, 1000), spring.y0, method, steps=1000)
    energy = spring.invariants["energy"](result.y)
    print(f"{method.name:36} energy {energy[0]} → {energy[-1]:.15f}")

# %% [markdown]
# ## The same fact, from the tableau
#
# A Runge-Kutta step changes Q by -h² Σ m_ij f_iᵀC f_j, where m_ij = b_i a_ij + b_j a_ji - b_i b_j. Methods with m = 0
# are also *symplectic*: like the true flow of a Hamiltonian system, they preserve areas in phase space.

# %%
for method in (gauss, radau, colloc.lobatto(3)):
    weighted = method.b[:, None] * method.A
    print(f"{method.name:40} largest |m_ij| = {abs(weighted + weighted.T - np.outer(method.b, method.b)).max():.0e}")

# %% [markdown]
# ## Kepler's problem
#
# The angular momentum of a planet is quadratic, and its energy is not. Still, the energy error of the Gauss method
# comes back in every orbit. A symplectic method follows, almost exactly, a system whose energy differs from the true
# one by O(hᵖ), and it keeps that energy. The Radau method starts better, and drifts.

# %%
kepler, orbits, steps_an_orbit = colloc.problems.kepler(0.6), 100, 100
span = (0, 2 * np.pi * orbits)
runs = [colloc.solve_ivp(kepler.fun, span, kepler.y0, each, steps=orbits * steps_an_orbit) for each in (gauss, radau)]

_, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for (name, invariant), ax in zip(kepler.invariants.items(), panels):
    for run, look in zip(runs, ["-", "--"]):
        worst = np.maximum.accumulate(abs(invariant(run.y) - invariant(kepler.y0)))
        ax.loglog(run.t[steps_an_orbit:] / (2 * np.pi), worst[steps_an_orbit:], look, label=run.method.name)
        print(f"{run.method.name:36} {name}: {worst[steps_an_orbit]:.1e} in one orbit, {worst[-1]:.1e} in all")
    ax.set(xlabel="orbits", ylabel="largest error so far", title=name)
panels[0].legend()
plt.show()

# %% [markdown]
# ## What that is worth
#
# The period of an orbit depends on its energy. A bounded energy error makes the planet late by a fixed amount in each
# orbit, so the error grows like t. A drifting one makes it grow like t², and the method of higher order loses in the
# end. After each whole orbit the planet should be back at its start.

# %%
for run, look in zip(runs, ["-", "--"]):
    errors = np.hypot(*(run.y[:2, ::steps_an_orbit] - run.y[:2, :1]))
    plt.loglog(np.arange(1, orbits + 1), errors[1:], look, label=run.method.name)
    print(f"{run.method.name:36} the error grows like t^{np.log2(errors[40] / errors[20]):.2f}")
plt.gca().set(xlabel="orbits", ylabel="error in the position")
plt.legend()
plt.show()

# %% [markdown]
# ## Summary
#
# - Gauss methods keep every quadratic invariant to round-off, whatever the step.
# - With equal steps, they keep the energy of a Hamiltonian system within O(hᵖ) for very long times.
# - The damping that suits Radau IIA methods to stiff problems makes them drift here.

# %% [markdown]
# ## Exercises
#
# 1. Predict the energy of the oscillator after the Radau run above from |R(ih)| alone.
# 2. `colloc.problems.rigid_body` has two quadratic invariants. The midpoint rule `colloc.gauss(1)` and the trapezoidal
#    rule `colloc.lobatto(2)` have the same R. Do both keep them?
# 3. Measure how the largest energy error of `colloc.gauss(2)` on `colloc.problems.pendulum` falls with h.
# 4. Run `colloc.gauss(2)` on Kepler's problem with `rtol=1e-5` in place of `steps`. Which invariant survives?
#
# Worked solutions are in `solutions/09_energy_conservation.py`.
