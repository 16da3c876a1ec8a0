"""A declaration as a diffusion, with its state integrated out by a Kalman filter."""
