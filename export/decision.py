"""The firmware's decision (`firmware/library/src/decision.c`), bit for bit."""

import math
from dataclasses import dataclass

import numpy as np

from edgespell.eeg.metrics import target_score
from edgespell.eeg.model_info import ModelInfo
from edgespell.export import c_text
from edgespell.export.graph import Tensor

EVIDENCE_BITS = 12
ODDS_BITS = 24
# 2^(-k/16). Leads are rounded down to sixteenths of a bit, which errs on the side of doubt.
ODDS_TABLE = np.rint((1 << ODDS_BITS) * 2.0 ** (-np.arange(16) / 16)).astype(np.int64)
_MAX_GAIN = 1 << 14


@dataclass(frozen=True)
class Decider:
    """A flash adds `gain` score + `offset` to its cells: its log2 likelihood ratio, in Q12.

    A cell's posterior is 1 over a sum of odds against it. It is sure when that is at most `limit`.
    """

    info: ModelInfo
    gain: int = 1
    offset: int = 0
    limit: int = 0

    @classmethod
    def of(cls, info: ModelInfo, output: Tensor) -> "Decider":
        rule = info.stopping
        if not rule:
            return cls(info)
        per_nat = (1 << EVIDENCE_BITS) / math.log(2)
        gain = rule.slope * output.scale * per_nat
        # A single output is compared with its zero point; in a difference of two that cancels.
        offset = rule.intercept * per_nat - gain * output.zero_point * (output.size == 1)
        kept = min(1, _MAX_GAIN / gain)
        limit = int((1 << ODDS_BITS) / (1 - rule.doubt))
        return cls(info, max(1, round(gain * kept)), round(offset * kept), limit)

    def constants(self) -> dict[str, object]:
        return {
            "DECIDES": int(self.info.task.kind != "oddball"),
            "EVIDENCE_BITS": EVIDENCE_BITS,
            "EVIDENCE_GAIN": self.gain,
            "EVIDENCE_OFFSET": self.offset,
            "ODDS_TABLE": c_text.braces(*ODDS_TABLE),
            "ODDS_LIMIT": f"{self.limit}u",
        }

    def files(self) -> dict[str, str]:
        """Generated files for the library's `src`."""
        return {}

    def decide(self, outputs: np.ndarray, cells: np.ndarray) -> tuple[int, int]:
        """The cell or class of one trial, and how many of its events the device scores."""
        outputs = outputs.astype(np.int64)
        if not self.info.task.matrix:
            return int(outputs.sum(0).argmax()), len(outputs)
        evidence = target_score(outputs) * self.gain + self.offset
        totals = (evidence[:, None] * cells).cumsum(0)
        is_sure = _odds(totals) <= self.limit
        is_sure[-1] = True
        last = int(is_sure.argmax())
        return int(totals[last].argmax()), last + 1


def _odds(totals: np.ndarray) -> np.ndarray:
    behind = (totals.max(1, keepdims=True) - totals) >> EVIDENCE_BITS - 4
    return np.asarray((ODDS_TABLE[behind & 15] >> np.minimum(behind >> 4, 31)).sum(1))
