from colloc.kernels.events import EventFinder as EventFinder
