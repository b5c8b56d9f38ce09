"""The equations ∂t φ = L φ + A(φ) + g. Each supplies its diagonal L and its advection A."""
