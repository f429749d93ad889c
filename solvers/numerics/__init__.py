"""SIMD, stencils, tridiagonal algebra, Sobol points and refinement."""
