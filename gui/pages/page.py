"""A page redraws only while it is in view, and catches up when it is shown."""

from PySide6.QtCore import Slot
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget


class Page(QWidget):
    def draw(self) -> None:
        raise NotImplementedError

    @Slot()
    def refresh(self) -> None:
        if self.isVisible():
            self.draw()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.draw()
