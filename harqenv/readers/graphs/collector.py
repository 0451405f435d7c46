"""Where users' own triplets meet, from a table or from JSON: frames, videos, scores and checks."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from harqenv.base.errors import InputError, LayoutError, Remedy, located, quoted
from harqenv.files.columns import ABSENT, plain_name, some_names, unused_note
from harqenv.files.rows import is_number
from harqenv.frames.builder import Builder
from harqenv.frames.frame import checked_weight
from harqenv.readers.advice import doubt
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.videos import Label, counts_only, in_time, restarting

NEARLY_ALL = 0.9
NUMBERS_STAND = Remedy({"name": ABSENT}, when="keeping the numbers as tokens")
_MOST_KEYS = 12
_TRUTH = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), True) | dict.fromkeys(
    ("", "0", "0.0", "0,0", "false", "no", "n"), False
)


def _confidence(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(f"a confidence must be from 0 to 1, not {quoted(value)}")
    return float(value)


def _safety(value: Any) -> bool:
    if (flag := _TRUTH.get(str(value).strip().lower())) is None:
        raise InputError(f"a safety flag is 0, 1, true or false, not {quoted(value)}")
    return flag


CHECKS: dict[str, Callable[[Any], Any]] = {
    "weight": checked_weight,
    "confidence": _confidence,
    "safety": _safety,
}


class Collector:
    """A collector adds triplets to frames by label. `close` settles what needs the whole file."""

    def __init__(self, builder: Builder, given: Mapping[str, str]) -> None:
        self.builder, self._given = builder, given
        self.numbers: dict[Label, int] = {}
        self.unused: dict[str, bool] = {}  # each column or key, and whether it holds names
        self.titles: dict[str, str] = {}  # what the file calls its video, scene and parts
        self._visits = self._unrated = self._rated = self._overruled = 0
        self._last = -1
        self._other_ids: dict[tuple[str, int], object] = {}
        self._rejoined: set[int] = set()
        self._groups: dict[int, str] = {}
        self._beside: dict[str, list[str]] = defaultdict(list)

    def frame(self, label: Label) -> int:
        if (number := self.numbers.get(label)) is None:
            if not label.id:
                raise InputError("the frame id is empty")
            if self.numbers and bool(label.video) != bool(next(iter(self.numbers)).video):
                raise InputError("each frame must name its video, or none may")
            number = self.numbers[label] = self.builder.frame(label.id)
        elif number != self._last:
            self._rejoined.add(number)
        self._last = number
        self._visits += 1
        return number

    def check_id(self, frame: int, title: str, id: object) -> None:
        """Refuse a second id that differs within the frame: its rows are of different images."""
        if "frame" not in self._given and self._other_ids.setdefault((title, frame), id) != id:
            error = LayoutError(f"{quoted(title)} differs within this frame")
            raise error.offering(Remedy({"video": title}), Remedy({"frame": title}))

    def unnamed(self, group: str, beside: Mapping[str, Any]) -> None:
        """Note where the last frame stands, and its other keys, since only its place names it."""
        self._groups[self._last] = group
        for key, value in itertools.islice(beside.items(), _MOST_KEYS):
            self._beside[key].append(str(value))

    def add(self, frame: int, triplet: Sequence[int], details: dict[str, Any]) -> int:
        if "weight" in details:
            self._overruled += len(details) > 1
        elif "confidence" in details:
            self._rated += 1
        else:
            self._unrated += 1
        return self.builder.add(frame, triplet, **details)

    def skips(self, details: dict[str, Any]) -> bool:
        """Skip a triplet whose score a detector rounded to 0, since it would weigh nothing."""
        if skipped := details.get("confidence") == 0:
            self.builder.skipped["triplets with a score of 0"] += 1
        return skipped

    def note(self, text: str) -> None:
        self.builder.notes.append(f"{self.builder.name}: {text}")

    def close(self, name_files: Callable[[], list[str]]) -> None:
        with located(self.builder.name):
            self._check_words(name_files)
            self._arrange()
        self.builder.notes += unused_note(self.builder.name, list(self.unused))
        if self._rated and self._unrated:
            self.note(f"triplets without a confidence ({self._unrated:,}) count as 1")
        if self._overruled:
            self.note("the weights are used as given, without confidence and safety")

    def _check_words(self, name_files: Callable[[], list[str]]) -> None:
        if self._given.get("name") == ABSENT:
            return
        letters = {p: t for p in keys.PARTS if len(t := self.titles.get(p, "")) == 1}
        for index, part in enumerate(keys.PARTS):
            guessed = part in letters and len(letters) < 3 and part not in self._given
            if guessed:
                self.note(f"took {quoted(letters[part])} for the {part}")
            # An object may well be a number, as in (limit, is, 30).
            if part == "object" and not guessed:
                continue
            if self.builder.share(index, is_number) < NEARLY_ALL:
                continue
            near = [key for key, has_names in self.unused.items() if has_names] + name_files()
            if near or (guessed and self.builder.share(index, str.isdigit) < NEARLY_ALL):
                cause = f"{some_names(near)} may hold their names" if near else "no class numbers"
                raise InputError(
                    f"the {part}s are numbers, and {cause}. Name the column or key of the words "
                    f"with --columns {part}=NAME, or a JSON list that the numbers point into with "
                    "objects=, classes= or predicates="
                ).offering(NUMBERS_STAND)
            self.note(f"the {part}s are numbers, and are sent as those digits, not as words")

    def _arrange(self) -> None:
        labels = self._with_scenes(self._without_counter(list(self.numbers)))
        videos: dict[str, list[Label]] = defaultdict(list)
        for label in dict.fromkeys(labels):
            videos[label.video].append(label)
        ordered: list[Label] = []
        clips, moved = [], 0
        for video, frames in videos.items():
            if video:
                clips.append(len(ordered))
            ordered += (timely := in_time(frames) if video else frames)
            moved += timely != frames
        if moved:
            self.note(f"put frames in the order of their numbers, in {moved:,} of the videos")
        self._check_videos([len(frames) for video, frames in videos.items() if video])
        places = {label: place for place, label in enumerate(ordered)}
        ids = ["/".join(filter(None, label)) for label in ordered]
        self.builder.arrange([places[label] for label in labels], ids, clips)

    def _doubt(self, cause: str, *remedies: Mapping[str, str], otherwise: str = "") -> None:
        fault = InputError(f"{self.builder.name}: {cause}")
        doubt(fault.offering(*map(Remedy, remedies), otherwise=otherwise))

    def _check_videos(self, lengths: list[int]) -> None:
        if len(lengths) > 1 and lengths.count(1) >= NEARLY_ALL * len(lengths):
            every = "every" if max(lengths) == 1 else "nearly every"
            self._doubt(f"{every} video has one frame, so these may be images", {"video": ABSENT})
        if self._rejoined and (not lengths or "video" in self._given):
            said = (
                f"joined rows that stand apart but have one frame id, in {len(self._rejoined):,} "
                "frames"
            )
            if self.unused or lengths:
                otherwise = (
                    "If the ids restart in each scene, give its column as --columns video=NAME"
                )
                self._doubt(said, *({"video": name} for name in self.unused), otherwise=otherwise)
            else:
                self.note(said)
        whole = {key: own for key, own in self._beside.items() if len(own) == len(self.numbers)}
        for group, counter in itertools.islice(restarting(whole), 0 if lengths else 1):
            cause = (
                f"read as separate images, but {quoted(counter)} restarts with each {quoted(group)}"
            )
            self._doubt(f"{cause}, as a video's frames do", {"video": group, "frame": counter})

    def _without_counter(self, labels: list[Label]) -> list[Label]:
        title = self.titles.get("video", "")
        if "video" in self._given or plain_name(title) not in map(plain_name, keys.WEAK_VIDEO):
            return labels
        if not counts_only(labels, self._visits, title):
            return labels
        self.unused[title] = False
        self.note(f"{quoted(title)} only counts; if it names videos, give --columns video={title}")
        return [label._replace(video="") for label in labels]

    def _with_scenes(self, labels: list[Label]) -> list[Label]:
        """Keep the scenes in the labels only if the frames' ids repeat between them."""
        title = self.titles.get("scene")
        if title and len({label[:2] for label in labels}) == len(self._groups) == len(labels):
            # A scene of one frame that has no id is a caption, and groups nothing.
            self.unused[title], title = False, None
            labels = [old._replace(scene=self._groups[n]) for n, old in enumerate(labels)]
        bare, distinct = [label._replace(scene="") for label in labels], len(set(labels))
        if len(set(bare)) == distinct:
            if title and title != self.titles.get("frame"):
                self.unused[title] = False
            elif not title and len({label.scene for label in labels}) not in (1, distinct):
                self.note("did not use the keys that group the frames, as no frame id repeats")
            return bare
        scenes = {label[:2] for label in labels}
        what = quoted(title) if title else "group of records"
        if len(scenes) == distinct or self._given.get("video") == ABSENT:
            self.note(f"the frame ids repeat, so each {what} has frames of its own")
            return labels
        self.note(f"the frame ids restart, so each {what} is taken as a video")
        return [Label("/".join(filter(None, old[:2])) or "-", "", old.id) for old in labels]
