"""A periodic box of the Gaussian density field, and the waves that its collapse makes.

Lengths are in 1/k, where k is the spectrum's central wavenumber. A = σa is the rms linear
density contrast, and the time is τ = 2√A. With u = dx/dτ and p = A u,

    dp/dτ = F = -∇ψ,   ∇²ψ = (3/2) δ,

which has no σ left in it. The physical speed is √σ u. docs/field.md derives the rest.
"""
