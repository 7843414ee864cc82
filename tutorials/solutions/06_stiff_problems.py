# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Solutions to 6. Stiff problems and error control

# %%
import numpy as np

import colloc


def oscillator(t, y, eps):
    return [y[1], ((1 - y[0] ** 2) * y[1] - y[0]) / eps]


# %% [markdown]
# ## Exercise 1
#
# The fast eigenvalue is about (1 - u²)/ε, and Heun's method is stable only for hλ ≥ -2. So its steps grow like 1/ε,
# although the solution stays the same. The implicit method hardly notices ε.

# %%
heun = colloc.RungeKutta([[0, 0], [1, 0]], ["1/2", "1/2"])
counts = {"default": [], "Heun": []}
for name, method in [("default", None), ("Heun", heun)]:
    for eps in (1e-1, 1e-2, 1e-3):
        result = colloc.solve_ivp(oscillator, (0, 0.5), [2, 0], method, args=(eps,), rtol=1e-2, atol=1e-2)
        counts[name].append(len(result.t) - 1)
print(counts)
assert counts["Heun"][2] > 5 * counts["Heun"][1] and counts["default"][2] < 2 * counts["default"][0]

# %% [markdown]
# ## Exercise 2
#
# The solution lingers where it leaves the slow curve. Matched asymptotics give a = 2/3, and for C three times the
# first zero of Ai(-x), which is 7.014.


# %%
def crossing(t, y, eps):
    return y[0]


def excess(eps):
    result = colloc.solve_ivp(oscillator, (0, 5), [2, 0], args=(eps,), events=crossing, rtol=1e-11, atol=1e-11)
    return np.diff(result.t_events[0])[-1] - (3 - 2 * np.log(2))


crossing.direction = -1
power, constant = np.log10(excess(1e-7) / excess(1e-8)), excess(1e-8) / 1e-8 ** (2 / 3)
print(f"a = {power:.3f}, C = {constant:.3f}")
assert abs(power - 2 / 3) < 0.01 and abs(constant - 7.014) < 0.05

# %% [markdown]
# ## Exercise 3
#
# A terminal event ends the solve, so the last time of the result is the answer.


# %%
def half_gone(t, y):
    return y[0] - 0.5


half_gone.terminal = True
problem = colloc.problems.robertson
result = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, events=half_gone, rtol=1e-9, atol=1e-14)
print(f"t = {result.t[-1]:.4f}")
assert result.status == 1 and abs(result.y[0, -1] - 0.5) < 1e-9

# %% [markdown]
# ## Exercise 4
#
# The concentration ends at 2 × 10⁻⁸. Where atol exceeds rtol |y|, it is atol that counts, and the relative error may
# be as large as atol / |y|. With atol = 10⁻⁶ no digit is promised at all.

# %%
for atol in (1e-6, 1e-10, 1e-14):
    result = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, rtol=1e-6, atol=atol)
    error, allowed = abs(result.y[0, -1] / problem.reference[0] - 1), 1e-6 + atol / problem.reference[0]
    print(f"atol = {atol:.0e}: relative error {error:.0e}, allowed {allowed:.0e}")
    assert error < allowed
