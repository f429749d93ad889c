"""Contracts: frozen terms that say what is paid, not how it is priced."""
