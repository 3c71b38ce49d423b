"""The window under a user's hands, for tests, screenshots and the benchmark."""

import time

import PySide6
from PySide6.QtCore import QEventLoop, QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QContextMenuEvent, QDragEnterEvent, QDropEvent, QKeySequence, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit, QMenu, QPushButton

from acquisition.day.settings import Settings
from flyrig.window import window_tools
from gui.application import new_window


class User:
    def __init__(self, data_folder=None, size=(1366, 768), window=None):
        self.window = window or new_window(window_tools(), Settings(data_folder=data_folder))
        self.experiment = self.window.experiment
        self.window.resize(*size)
        self.window.show()
        self.attend()

    def attend(self):
        self.window.activateWindow()
        assert QTest.qWaitForWindowActive(self.window)

    def wait(self, seconds):
        # QTest.qWait would keep the interpreter from the threads that listen to the engine.
        loop = QEventLoop()
        QTimer.singleShot(round(1000 * seconds), loop.quit)
        loop.exec()

    def until(self, condition, timeout_s=60):
        deadline = time.monotonic() + timeout_s
        while not (result := condition()):
            assert not (self.experiment.feed and self.experiment.feed.closed), self.messages
            assert time.monotonic() < deadline, f"It never came true. The log: {self.messages}"
            self.let_time_pass()
        self.window.frame()
        return result

    def let_time_pass(self):
        self.wait(0.02)

    @property
    def messages(self):
        return [notice.text for notice in self.experiment.log.notices]

    def press(self, *keys):
        for key in keys:
            QTest.keySequence(self.window.focusWidget() or self.window, QKeySequence(key))
            self.window.frame()

    def click(self, widget):
        assert widget.isVisible() and widget.isEnabled()
        QTest.mouseClick(widget, Qt.MouseButton.LeftButton)
        self.window.frame()

    def button(self, page, text):
        buttons = page.findChildren(QPushButton)
        return next(each for each in buttons if each.isVisible() and each.text().startswith(text))

    def type(self, field, text):
        field.setFocus()
        field.selectAll()
        QTest.keyClick(field, Qt.Key.Key_Backspace)
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)
        self.window.frame()

    def choose(self, choice, text):
        index = choice.findText(text, Qt.MatchFlag.MatchStartsWith)
        assert index >= 0, text
        choice.setCurrentIndex(index)
        choice.activated.emit(index)
        choice.textActivated.emit(choice.currentText())
        self.window.frame()

    def pick(self, view, text):
        """Click the item of a list or table that has this text."""
        item = view.findItems(text, Qt.MatchFlag.MatchExactly)[0]
        view.scrollToItem(item)
        place = view.visualItemRect(item).center()
        QTest.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=place)
        self.window.frame()

    def right_click(self, widget, *titles):
        """Choose an entry of the widget's menu, or of a submenu. Gives the menu."""
        target = getattr(widget, "viewport", lambda: widget)()
        at = target.rect().center()
        event = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at, target.mapToGlobal(at))
        QApplication.sendEvent(target, event)
        menu = QApplication.activePopupWidget()
        assert isinstance(menu, QMenu)
        for title in titles:
            entry = next(each for each in menu.actions() if each.text().startswith(title))
            assert entry.isEnabled()
            menu.setActiveAction(entry)
            QTest.keyClick(menu, Qt.Key.Key_Return)
            menu = QApplication.activePopupWidget()
        self.window.frame()
        return menu

    def scroll(self, plot, notches, x=None, keys=Qt.KeyboardModifier.NoModifier):
        at = QPointF(self._place(plot, x))
        turn, rest = QPoint(0, 120 * notches), (Qt.ScrollPhase.NoScrollPhase, False)
        where = (at, plot.viewport().mapToGlobal(at))
        event = QWheelEvent(*where, QPoint(), turn, Qt.MouseButton.NoButton, keys, *rest)
        QApplication.sendEvent(plot.viewport(), event)
        self.window.frame()

    def drag(self, plot, from_x, to_x):
        """Along the middle of a plot, in the units of its x axis."""
        start, stop, viewport = self._place(plot, from_x), self._place(plot, to_x), plot.viewport()
        for place in (start + QPoint(0, 1), start):
            self.wait(0.015)
            QTest.mouseMove(viewport, place)
        QTest.mousePress(viewport, Qt.MouseButton.LeftButton, pos=start)
        for place in ((start + stop) / 2, stop):
            # pyqtgraph ignores moves that come less than 10 ms apart.
            self.wait(0.015)
            QTest.mouseMove(viewport, place)
        QTest.mouseRelease(viewport, Qt.MouseButton.LeftButton, pos=stop)
        self.window.frame()

    def _place(self, plot, x):
        middle = plot.box.viewRect().center()
        return plot.mapFromScene(
            plot.box.mapViewToScene(QPointF(middle.x() if x is None else x, middle.y()))
        )

    def open_tab(self, tabs, title):
        index = [tabs.tabText(each) for each in range(tabs.count())].index(title)
        place = tabs.tabBar().tabRect(index).center()
        QTest.mouseClick(tabs.tabBar(), Qt.MouseButton.LeftButton, pos=place)
        self.window.frame()

    def name_file(self, path):
        """Answer the file dialog that is open."""
        (dialog,) = [each for each in self.window.findChildren(QFileDialog) if each.isVisible()]
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()
        self.wait(0.05)
        self.attend()

    def drop(self, path):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path))])
        point = QPointF(9, 9) if PySide6.__version_info__ >= (6, 12) else QPoint(9, 9)
        rest = (
            Qt.DropAction.CopyAction,
            data,
            Qt.MouseButton.LeftButton,
            Qt.KeyboardModifier.NoModifier,
        )
        QApplication.sendEvent(self.window, QDragEnterEvent(point, *rest))
        QApplication.sendEvent(self.window, QDropEvent(QPointF(9, 9), *rest))
        self.window.frame()

    def connect(self, cell):
        self.press("F1")
        self.choose(self.window.start.cells, cell)
        self.press("Return")
        self.until(lambda: self.experiment.connected and self.experiment.feed.traces.sample_count)

    def play(self, key):
        """Press a key that records, and give the file once it is saved."""
        count = len(self.experiment.saved)
        self.press(key)
        self.until(lambda: len(self.experiment.saved) > count, timeout_s=240)
        return self.experiment.saved[-1]
