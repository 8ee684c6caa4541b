"""The marks and settings of one review, and the part of them that the page may change."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tracker.config.loading import config_from_text, revised, with_boundaries
from tracker.config.saving import settings_text
from tracker.config.schema import CalibrationSettings, Config, TargetSettings
from tracker.core.errors import UsageError
from tracker.marks.table import Mark, marks_from, marks_text

_HEADING = "Saved by 'tracker review'. Use it with: tracker run --source VIDEO --config FILE"
_DETECTORS = {
    "marks": (),
    "colour": (),
    "movers": ("auto",),
    "animals": ("animals",),
    "spots": ("spots",),
}
_ANIMALS_COAST_S = 0.3
"""As in the preset."""


@dataclass(frozen=True)
class Document:
    """All that the rows depend on, besides the pictures."""

    marks: tuple[Mark, ...]
    config: Config

    @cached_property
    def marks_text(self) -> str:
        """The marks as they are saved."""
        return marks_text(self.marks)

    @cached_property
    def settings_text(self) -> str:
        """The settings as they are saved."""
        return settings_text(self.config, _HEADING, with_source=True)

    @cached_property
    def revision(self) -> str:
        """Differs whenever the document does, so that it outlasts a restart."""
        text = self.marks_text + self.settings_text
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:20]

    @property
    def finder(self) -> str:
        """What finds the targets: one of `_DETECTORS`, or `other` if only flags can say it."""
        config = self.config
        if config.detector.network or config.source.detections:
            return "other"
        kinds = [name for name, use in _DETECTORS.items() if use == config.detector.use]
        if config.target.colour and config.tracks.count == "auto" and kinds[1:]:
            return "colour"
        return kinds[0] if kinds and config.target == TargetSettings() else "other"

    def for_page(self) -> dict[str, Any]:
        """What `edited` takes."""
        config = self.config
        return {
            "marks": [
                [one.frame, one.id, *(one.place or (None,) * 2), *(one.size or (None,) * 2)]
                for one in self.marks
            ],
            "finder": self.finder,
            "count": config.tracks.count if isinstance(config.tracks.count, int) else None,
            "colours": [*config.target.colour],
            "names": {str(number): name for number, name in config.names.items()},
            "lines": config.lines,
            "zones": config.zones,
            "homography": config.calibration.homography if config.calibration else None,
        }

    def edited(self, given: dict[str, Any], size: tuple[int, int]) -> "Document":
        """The document that the page has sent. None of it names a file. `size` is the frame's."""
        old, config = self.for_page(), self.config
        if given.keys() != old.keys() or not isinstance(given["marks"], list):
            raise UsageError(f"Send the whole document: {', '.join(old)}.")
        if any(given[key] != old[key] for key in ("finder", "count", "colours")):
            config = _finding(config, given)
        if not isinstance(given["names"], dict):
            raise UsageError('names must be an object, such as {"1": "ball"}.')
        named = _checked(Config, {"names": given["names"]}).names
        config = config.model_copy(update={"names": named})
        config = with_boundaries(config, {key: given[key] for key in ("lines", "zones")})
        if given["homography"] != (old["homography"] and [*map(list, old["homography"])]):
            lens, scale = config.calibration and config.calibration.lens, None
            if given["homography"] or lens:
                facts = {"homography": given["homography"], "size": size, "square_pixels": True}
                scale = _checked(CalibrationSettings, facts | {"lens": lens})
            config = config.model_copy(update={"calibration": scale})
        # Read back, so that the page and the command start from the very same settings.
        text = Document((), config).settings_text
        return Document(tuple(marks_from(given["marks"])), config_from_text(text, config.source))


def _finding(config: Config, given: dict[str, Any]) -> Config:
    finder, colours = given["finder"], given["colours"]
    if not (isinstance(finder, str) and finder in _DETECTORS and isinstance(colours, list)):
        raise UsageError(f"finder must be one of {', '.join(_DETECTORS)}, and colours a list.")
    if config.source.detections or config.detector.network:
        raise UsageError("These targets come from --detections or --detector, which cannot change.")
    config = config.model_copy(update={"target": TargetSettings()})
    settings = {
        "detector.use": [*_DETECTORS[finder]],
        "target.colour": colours if finder == "colour" else [],
        "tracks.count": (finder == "animals" and given["count"]) or "auto",
        "tracks.coast": _ANIMALS_COAST_S if finder == "animals" else Config().tracks.coast,
    }
    if "spots" in (finder, *config.detector.use):
        settings["model.name"] = "drift" if finder == "spots" else "auto"
    if any(isinstance(one, dict) for one in settings.values()):
        raise UsageError("count must be a number.")
    return revised(config, settings)


def _checked(kind: Any, values: dict[str, Any]) -> Any:
    try:
        return kind.model_validate(values)
    except ValueError as error:
        problem = error.errors()[0]  # type: ignore[attr-defined]
        raise UsageError(f"{[*problem['loc'], 'homography'][0]}: {problem['msg']}.") from None
