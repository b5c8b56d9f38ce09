"""The equations ∂t φ = L φ + A(φ) + g, the velocities that carry a tracer, and their solutions."""
