"""Published results, repeated in the hardware's arithmetic, with verdicts computed from the data."""

from .claims import Finding
from .results import StudyResult
from .running import study, study_titles

__all__ = ["Finding", "StudyResult", "study", "study_titles"]
