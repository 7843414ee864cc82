from colloc.kernels.stages import StageSolver as StageSolver
