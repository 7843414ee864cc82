from colloc.kernels.doubling import StepDoubling as StepDoubling
