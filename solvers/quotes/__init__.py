"""From files and listed prices to forwards and vols, and the arbitrage in them."""
