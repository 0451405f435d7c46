"""VidOR's video annotations: one file is one video."""

import msgspec

from harqenv.base import limits
from harqenv.base.errors import InputError, located
from harqenv.files import jsons
from harqenv.files.members import Member
from harqenv.files.text import Text
from harqenv.frames.builder import Builder
from harqenv.readers.graphs.bad_records import BadRecords
from harqenv.readers.graphs.reader import Reader, Source


class _Object(msgspec.Struct):
    tid: int
    category: str


class _Relation(msgspec.Struct):
    subject_tid: int
    predicate: str
    object_tid: int
    begin_fid: int
    end_fid: int


class _Video(msgspec.Struct, rename={"objects": "subject/objects"}):
    video_id: str | int
    frame_count: int
    objects: list[_Object]
    relation_instances: list[_Relation]


def _videos(source: Source) -> list[Member]:
    """List the videos' files in a folder or an archive."""
    found = [m for m in source.members if m.file_name.endswith(".json") and not source.serves(m)]
    return found if len(source.members) > 1 else []


def _recognizes(source: Source) -> bool:
    if videos := _videos(source):
        keys = jsons.split(videos[0].read()).records
    else:
        keys = source.document.records if source.text.is_json else {}
    return not {"relation_instances", "subject/objects"}.isdisjoint(keys)


def _read(builder: Builder, source: Source) -> None:
    if not (videos := _videos(source)):
        _read_video(builder, source.text, source.bad)
        return
    builder.skipped["files that are not JSON"] += len(source.members) - len(videos)
    for member in videos:
        text = member.read()
        builder.notes += text.notes
        jsons.split(text)  # for its checks, and messages with line and column
        _read_video(builder, text, source.bad)


def _read_video(builder: Builder, text: Text, bad: BadRecords) -> None:
    with located(text.name):
        video = jsons.parse(text.data, _Video)
        if not 0 <= video.frame_count <= limits.VIDEO_FRAMES:
            raise InputError(f"frame_count is outside the limit of {limits.VIDEO_FRAMES:,} frames")
        if sum(r.end_fid - r.begin_fid for r in video.relation_instances) > limits.SOURCE_TRIPLETS:
            raise InputError(f"has more than the limit of {limits.SOURCE_TRIPLETS:,} triplets")
        categories = {item.tid: item.category for item in video.objects}
        if len(categories) < len(video.objects):
            raise InputError("two objects have the same tid")
        builder.start_clip()
        frames = [builder.frame(f"{video.video_id}/{fid}") for fid in range(video.frame_count)]
        for index, relation in enumerate(video.relation_instances):
            with bad.record(), located(f"relation_instances[{index}]"):
                for tid in {relation.subject_tid, relation.object_tid} - categories.keys():
                    raise InputError(f"no object has the tid {tid}")
                if not 0 <= relation.begin_fid < relation.end_fid <= video.frame_count:
                    raise InputError(
                        f"frames {relation.begin_fid} up to {relation.end_fid} are not a range "
                        f"within the video's {video.frame_count}"
                    )
                subject, object = categories[relation.subject_tid], categories[relation.object_tid]
                triplet = [builder.intern(word) for word in (subject, relation.predicate, object)]
                for frame in frames[relation.begin_fid : relation.end_fid]:
                    builder.add(frame, triplet)


READER = Reader("vidor", _recognizes, _read)
