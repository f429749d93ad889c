"""pyqtgraph widgets."""
