from colloc.kernels.runge_kutta import RungeKuttaStepper as RungeKuttaStepper
