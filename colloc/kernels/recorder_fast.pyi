from colloc.kernels.recorder import Number as Number
from colloc.kernels.recorder import Recorder as Recorder
