"""The stages of a session, and what each has achieved. Nothing here knows the time."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from edgespell.base.errors import InputError
from edgespell.eeg.spelling import NOBODY, Matrix
from edgespell.live import keys
from edgespell.live.preparing import Preparation
from edgespell.live.saved_state import Calibration, SavedState
from edgespell.live.sources.base import Setup
from edgespell.pipeline.products import Built
from edgespell.train.options import Training

log = logging.getLogger("edgespell")

Stage = Literal["signal", "calibration", "training", "failed", "check", "checked", "spelling"]
FLASHING_STAGES = ("calibration", "check", "spelling")

_CALIBRATION_TEXT, _CHECK_TEXT = "JUMP BRAVELY", "YES"
_MIN_CALIBRATION_CELLS = 4


@dataclass
class Check:
    cells: list[int]
    typed: list[int]


class Stages:
    """`product` is the folder's model. `goal` is the text that a simulated person wants."""

    def __init__(self, setup: Setup, training: Training, product: Built | None) -> None:
        self.product, self._setup, self.training = product, setup, training
        self.saved = SavedState.load(setup.folder)
        self.preparation: Preparation | None = None
        self.check = Check([], [])
        self.goal: list[str] = []
        given = setup.options
        for name, value in (
            ("interval_ms", given.interval),
            ("pause_s", given.pause),
            ("delay_ms", given.delay),
        ):
            if value is not None:
                setattr(self.saved, name, value)
        # Both texts are made now, so that a mistake in one does not wait for its stage.
        planned = self._new_calibration()
        pending = self.saved.calibration
        if pending and (pending.n_done or pending.files):
            log.info("Going on with the folder's calibration, with its own keys and text.")
        elif pending or not product:
            self.saved.calibration = planned
        else:
            log.info("Spelling with the folder's model. Flags for training wait for a calibration.")
        keys.to_copy(self.matrix, given.check, _CHECK_TEXT, "--check")
        self.stage: Stage = "signal" if self.saved.calibration else "spelling"

    @property
    def matrix(self) -> Matrix:
        if calibration := self.saved.calibration:
            return calibration.matrix
        assert self.product and self.product.info.task.matrix
        return self.product.info.task.matrix

    @property
    def active_product(self) -> Built | None:
        """What the device should hold now."""
        return None if self.saved.calibration else self.product

    @property
    def cue(self) -> int | None:
        """The cell that the person is asked for."""
        if self.stage == "calibration" and (calibration := self.saved.calibration):
            return calibration.cells[calibration.n_done]
        return self.check.cells[len(self.check.typed)] if self.stage == "check" else None

    @property
    def wanted(self) -> int | None:
        """The cell that a simulated person attends to."""
        if self.stage == "spelling" and self.goal:
            return keys.next_cell(self.matrix, self.saved.text, self.goal)
        return self.cue

    @property
    def context(self) -> list[int]:
        """The cells that the device should take as typed."""
        if self.stage == "check":
            return self.check.cells[: len(self.check.typed)]
        return keys.context(self.matrix, self.saved.text)

    def save(self) -> None:
        self.saved.save(self._setup.folder)

    def go_on(self) -> None:
        """Leave a stage that waits for the carer."""
        calibration = self.saved.calibration
        if self.stage == "checked":
            self.stage = "spelling"
        elif self.stage in ("signal", "failed") and calibration:
            self.stage = (
                "calibration" if calibration.n_done < len(calibration.cells) else "training"
            )

    def calibrate(self, adds: bool) -> None:
        """Plan a calibration, which `adds` to the last one or replaces it."""
        pending, planned = self.saved.calibration, self._new_calibration()
        if adds and planned.matrix.rows() == self.matrix.rows():
            planned.files = list(pending.files if pending else self.saved.trained_on)
        self.saved.calibration, self.stage = planned, "signal"
        self.save()

    def abandon_calibration(self) -> None:
        if self.product:
            self.saved.calibration, self.stage = None, "spelling"
            self.save()

    def note_calibrated(self, recording: Path) -> None:
        calibration = self.saved.calibration
        assert calibration
        name = recording.relative_to(self._setup.folder.path).as_posix()
        calibration.files = list(dict.fromkeys([*calibration.files, name]))
        calibration.n_done += 1
        if calibration.n_done == len(calibration.cells):
            self.stage = "training"
        self.save()

    def train(self) -> None:
        """Start the training, or see whether it is over."""
        calibration, job = self.saved.calibration, self.preparation
        assert calibration
        if not job or job.is_collected:
            # From here on the folder may hold parts of two models.
            self.product, setup = None, self._setup
            self.preparation = Preparation(
                setup.folder, calibration.files, self.training, setup.device
            )
            self.preparation.start()
        elif not job.is_alive():
            job.is_collected, self.product, self.stage = True, job.product, "failed"
            if job.product:
                self.saved.trained_on, self.saved.calibration = calibration.files, None
                cells = keys.to_copy(self.matrix, self._setup.options.check, _CHECK_TEXT, "--check")
                self.stage, self.check = "check", Check(cells, [])
                self.save()

    def note_choice(self, cell: int) -> None:
        if self.stage == "check":
            self.check.typed.append(cell)
            if len(self.check.typed) == len(self.check.cells):
                self.stage = "checked"
        elif cell != NOBODY:
            self.saved.text = keys.pressed(self.matrix, self.saved.text, cell)
            self.save()

    def erase(self, is_everything: bool) -> None:
        """The carer's keys. A simulated person then wants nothing more."""
        if is_everything:
            self.saved.new_text(self._setup.folder)
        self.saved.text, self.goal = self.saved.text[:-1], []
        self.save()

    def wish(self, text: str) -> None:
        cells = keys.cells_of(self.matrix, text, "The simulated person's text")
        self.goal = list(self.saved.text)
        for cell in cells:
            self.goal = keys.pressed(self.matrix, self.goal, cell)

    def _new_calibration(self) -> Calibration:
        given, own = self._setup.options, self.product and self.product.info.task.matrix
        matrix = Matrix.parse(given.matrix) if given.matrix else own or keys.DEFAULT_MATRIX
        cells = keys.to_copy(matrix, given.calibration, _CALIBRATION_TEXT, "--calibration")
        if len(cells) < _MIN_CALIBRATION_CELLS:
            raise InputError(f"--calibration: give at least {_MIN_CALIBRATION_CELLS} characters.")
        return Calibration(list(matrix.symbols), matrix.n_columns, cells)
