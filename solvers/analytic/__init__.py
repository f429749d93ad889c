"""Black's formula, implied vol, and Heston by Fourier inversion."""
