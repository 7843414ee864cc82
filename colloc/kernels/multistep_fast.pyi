from colloc.kernels.multistep import MultistepStepper as MultistepStepper
