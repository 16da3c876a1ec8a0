"""The ODE solver and its adjoint, which simulation and the processes share."""
