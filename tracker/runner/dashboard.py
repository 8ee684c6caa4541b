"""What the window's keys and clicks do to the running tracker."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from tracker.core.arrays import Box
from tracker.display.window import Point
from tracker.outputs.files import unused_name, write_whole

if TYPE_CHECKING:
    from tracker.engine.assembly import Assembly

_log = logging.getLogger(__name__)
_IDLE = "Nothing moves: wave, drag a box or click a colour"
_FEWEST_PARTICLES, _MOST_PARTICLES = 10, 200_000


class Dashboard:
    def __init__(self, assembly: "Assembly") -> None:
        self._assembly = assembly
        self.marks: Sequence[Point] = []
        self._notice = ""

    @property
    def notice(self) -> str:
        assembly = self._assembly
        if assembly.overdue and (missing := assembly.missing_colours):
            return f"Nothing {' or '.join(missing)}: click a colour or drag a box"
        return assembly.prompt or self._notice or (_IDLE if assembly.idle else "")

    def choose(self, chosen: Box | Point, add: bool) -> None:
        if len(chosen) == 2 and self._assembly.takes_points:
            self.marks = [*self.marks, chosen]
        else:
            self._assembly.choose(chosen, add)

    def press(self, key: str) -> None:
        assembly, config = self._assembly, self._assembly.config
        match key:
            case "\r" | "\n" if self.marks:
                marks, self.marks = self.marks, []
                assembly.mark(marks)
            case "f":
                assembly.switch_filter()
            case "r":
                self.marks = []
                assembly.reset()
            case "[" | "]":
                scale = min(
                    max(config.model.noise_scale * (2 if key == "]" else 0.5), 2**-20), 2**20
                )
                assembly.adjust(config.changed("model", noise_scale=scale))
                self._notice = f"process noise x {scale:g}"
            case "-" | "=" | "+":
                count = int(config.filter.particles * (0.5 if key == "-" else 2))
                count = min(max(count, _FEWEST_PARTICLES), _MOST_PARTICLES)
                assembly.adjust(config.changed("filter", particles=count))
                self._notice = f"{count} particles"
            case "w":
                from tracker.config.saving import settings_text

                path = unused_name(".yaml")
                write_whole(
                    path, settings_text(assembly.portable_config(), "Saved from the window.")
                )
                _log.info("Saved %s", path)
                self._notice = f"saved {path}"
