"""The work of `segmentation score`."""

from __future__ import annotations

from pathlib import Path
from statistics import fmean

from levelswarm.command import Job, Outcome, Task
from levelswarm.images import IMAGE_SUFFIXES
from segmentation.companions import Companions, read_labels
from segmentation.scoring import score


class ScoreJob(Job):
    """Scores the prediction of each truth file, and keeps the scores for their mean."""

    label = "score"
    input_suffixes = IMAGE_SUFFIXES

    def __init__(self, prediction: Path) -> None:
        self.predictions = Companions(prediction, "predictions")
        self.scores: list[dict[str, float]] = []

    def run(self, task: Task) -> Outcome:
        predicted, limit = self.predictions.of(task.item.path), task.options.max_size
        scores = score(read_labels(task.item.path, limit), read_labels(predicted, limit))
        self.scores.append(scores)
        return Outcome(_line([scores]), "done", details={"prediction": predicted, **scores})

    def mean(self) -> str:
        """The line that sums up several files."""
        return f"mean of {len(self.scores)}: {_line(self.scores)}"


def _line(scores: list[dict[str, float]]) -> str:
    return f"Dice {fmean(entry['dice'] for entry in scores):.4f}, F1 {fmean(entry['f1'] for entry in scores):.4f}"
