"""Turns a source's name into an open source."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from tracker.config.schema import Config, SourceSettings
from tracker.core.errors import TrackerError, UsageError
from tracker.core.frame import Frame
from tracker.sources.base import Source, is_before

if TYPE_CHECKING:
    from tracker.sources.camera import Camera
CAMERA = r"(?i)webcam|[0-9]{1,3}|/dev/(video|v4l/).*"


def open_source(config: Config) -> Source:
    """The config's source, with a camera's controls set before its first picture."""
    settings = config.source
    if settings.depth is not None:
        with ExitStack() as stack:
            pictures = stack.enter_context(open_source(config.changed("source", depth=None)))
            if pictures.live:
                raise UsageError("Depth images go with a recording. Give a video or a folder.")
            from tracker.sources.depth import WithDepth

            paired = WithDepth(pictures, Path(settings.depth).expanduser())
            stack.pop_all()
            return paired
    if settings.detections is None:
        return _open_pictures(
            "webcam" if settings.location is None else settings.location, settings.size, config
        )
    if settings.location is None and settings.fps is None:
        raise UsageError("Detections carry no clock. Give --fps, or their video with --source.")
    with ExitStack() as stack:
        video = None
        if settings.location is not None:
            video = stack.enter_context(_open_pictures(settings.location, None, config))
        path = Path(settings.detections).expanduser()
        if path.is_dir():
            from tracker.sources.detection_files import read_label_folder

            stored = read_label_folder(path, video.names if video else [], settings.first_frame)
        else:
            from tracker.sources.detection_files import read_detections

            stored = read_detections(path, settings.boxes, settings.first_frame)
        from tracker.sources.detections import DetectionsSource

        source = DetectionsSource(stored, settings.fps or 0, video, settings.size)
        source.check_classes(config.detector.classes)
        stack.pop_all()
        return source


def open_recorded(config: Config, wanted_by: str) -> Source:
    """The config's source, which must be one that can be read again. A camera is not opened."""
    settings = config.source
    location = settings.location or ("" if settings.detections else "webcam")
    if not re.fullmatch(rf"{CAMERA}|-|[a-z][a-z0-9]+://.*", location):
        return open_source(config)
    raise UsageError(
        f"{wanted_by and wanted_by + ': '}marks need a recording, not a camera or a URL. "
        "Give a video file or a folder with --source; --save-raw makes one from a camera."
    )


def input_files(settings: SourceSettings) -> list[Path]:
    """The paths that the run may read, so that no output is allowed to replace them."""
    return [Path(name).expanduser() for name in (settings.location, settings.detections) if name]


def _open_pictures(location: str, size: tuple[int, int] | None, config: Config) -> Source:
    from tracker.sources.live import LiveSource

    settings, fps = config.source, config.source.fps
    if re.fullmatch(CAMERA, location):
        camera = _open_camera(location, size, fps)
        camera.controls.request(config.camera.controls)
        return LiveSource(camera, camera.controls)
    if location == "-":
        from tracker.sources.stream import PipedStream

        return LiveSource(PipedStream())
    if re.match(r"(?i)[a-z][a-z0-9]+://", location):
        from tracker.sources.urls import open_url

        return open_url(location, fps, settings.find_copies)
    if demo := re.fullmatch(r"demo(?::(.*))?", location):
        from tracker.sources.demo.scenes import demo_scene
        from tracker.sources.demo.stage import DemoSource

        return DemoSource(name := demo[1] or "occlusion", demo_scene(name))
    path = Path(location).expanduser()
    if not location or not path.exists():
        raise UsageError(
            f"There is no file or folder '{location}'. A source is webcam, a camera index, "
            "a video, a folder of pictures or a URL."
        )
    if path.is_dir():
        from tracker.sources.folder import FolderSource

        return FolderSource(path, fps)
    if path.suffix.lower() in (".tif", ".tiff", ".btf"):
        from tracker.sources.stack import StackSource

        return StackSource(path, fps, {"channel": settings.channel, "slice": settings.slice})
    from tracker.sources.decoding import open_container
    from tracker.sources.video import VideoSource

    return VideoSource(
        open_container(str(path), network=False), location, fps, settings.find_copies
    )


def _open_camera(location: str, size: tuple[int, int] | None, fps: float | None) -> "Camera":
    if location.lower() == "webcam":
        from tracker.sources.camera import first_camera

        return first_camera(size, fps)
    from tracker.sources.camera import Camera

    return Camera(int(location) if location.isdigit() else location, size, fps)


def chosen_frames(source: Source, settings: SourceSettings) -> Iterator[Frame]:
    """The frames within the start and duration."""
    end = settings.start + (settings.duration or float("inf"))
    frame = None
    for frame in source.frames(settings.start):
        if not is_before(frame.time, end):
            return
        yield frame
    if frame is None and settings.start:
        raise UsageError(f"{source.description} ends before {settings.start:g} s. Lower --start.")
    if frame is None:
        raise TrackerError(f"{source.description} holds no frames. Is it a complete video?")


def first_picture(frames: Iterator[Frame]) -> tuple[Frame, Iterator[Frame]]:
    """The first frame with a picture, and the frames from that one on."""
    for frame in frames:
        if frame.image is not None:
            return frame, chain([frame], frames)
    raise UsageError("No frame falls in that time. Raise --duration.")
