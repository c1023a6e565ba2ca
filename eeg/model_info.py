"""What `model.onnx` carries in its metadata: all that later stages need besides the weights."""

import json
from dataclasses import asdict, dataclass

from edgespell.base.storage import FORMAT, parse_versioned
from edgespell.eeg.event_set import Task
from edgespell.eeg.language import Language
from edgespell.eeg.preprocessing import Preprocessing
from edgespell.eeg.spelling import Matrix

METADATA_KEY = "edgespell"


@dataclass(frozen=True)
class Stopping:
    """A score s gives the log-likelihood ratio `slope` s + `intercept` for a target.

    The device decides once a character's posterior is at least 1 - `doubt`, which was set to
    keep errors within `error_rate`.
    """

    slope: float
    intercept: float
    doubt: float
    error_rate: float


@dataclass(frozen=True)
class ModelInfo:
    model: str
    n_parameters: int
    sensors: tuple[str, ...]
    task: Task
    preprocessing: Preprocessing
    stopping: Stopping | None = None
    simulated: bool = False
    in_microvolts: bool = False
    language: Language | None = None

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)})

    @classmethod
    def from_json(cls, text: str, name: str) -> "ModelInfo":
        fields = parse_versioned(text, name, "train")
        task, matrix = fields["task"], fields["task"]["matrix"]
        if matrix:
            matrix = Matrix(tuple(matrix["symbols"]), matrix["n_columns"], matrix["rows_first"])
        language = fields.get("language")
        return cls(
            fields["model"],
            fields["n_parameters"],
            tuple(fields["sensors"]),
            Task(task["kind"], matrix, tuple(task["classes"]), task["window_s"]),
            Preprocessing.from_json(fields["preprocessing"]),
            Stopping(**fields["stopping"]) if fields["stopping"] else None,
            fields["simulated"],
            fields.get("in_microvolts", False),
            language and Language(**language | {"letters": tuple(language["letters"])}),
        )
