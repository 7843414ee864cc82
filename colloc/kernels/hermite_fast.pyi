from colloc.kernels.hermite import HermiteStepper as HermiteStepper
