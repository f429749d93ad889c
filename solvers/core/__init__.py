"""What the solvers share: compilation, SIMD, stencils, progress, threads and refinement."""
