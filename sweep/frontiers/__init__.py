"""Computing a frontier. `pmsweep.analysis.frontier` answers penalties from one."""
