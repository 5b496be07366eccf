"""Gives each group and aggregate its cells in the vector, and works out how far one unit can move it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from baremetalisp.owner.sharing import Granted
from baremetalisp.secure.wire.formats import EPSILON_SCALE, MAX_CLIP, MAX_VECTOR_LENGTH
from baremetalisp.sql.catalog import DeviceFacts
from baremetalisp.sql.datatypes import SECOND, VARCHAR
from baremetalisp.sql.expressions import Column, Expression, conjunction
from baremetalisp.sql.plan import Filter, Join, Local, Plan, Project
from baremetalisp.sql.private.question import DEVICE, Branch, Question, refusal
from baremetalisp.sql.private.schedule import Schedule, Timeline, schedule, timeline
from baremetalisp.sql.render import Renderer
from baremetalisp.sql.workbench import Workbench


@dataclass(frozen=True)
class Source:
    """A branch on one device. `tag` numbers its group among the device keys, and `known` has its tags."""

    branch: Branch
    tag: int
    known: dict[Column, Any]


@dataclass
class Member:
    """A device that has a part in the answer. Its vector has a block for each of `tags`, in that order."""

    schedule: Schedule
    sources: list[Source]
    tags: list[int] = field(default_factory=list)

    @property
    def own_tags(self) -> list[int]:
        return sorted({source.tag for source in self.sources})


class Layout:
    """A block has `width` cells for each bucket of each group of time.

    In each group that it touches, a unit moves each aggregate's cells by at most `weight`. With `pooled`, all
    devices have one vector, which aggregators sum. Otherwise each has only the blocks of its own tags.
    """

    def __init__(
        self,
        question: Question,
        devices: Mapping[str, tuple[DeviceFacts, Granted]],
        bench: Workbench,
        epsilon: int,
        pooled: bool,
    ) -> None:
        self.question = question
        self.epsilon = epsilon
        self.tags: dict[tuple[Any, ...], int] = {}
        sources = self._sources(devices, bench)
        grants = {name: devices[name][1] for name in sources}
        self.timeline = _timeline(question, list(grants.values()), bench)
        self.members: dict[str, Member] = {}
        cut = cache(lambda since, until, unit: schedule(self.timeline, since, until, unit))
        for name, grant in grants.items():
            if (found := cut(*_granted_times(grant), grant.unit)) is not None:
                member = self.members[name] = Member(found, sources[name])
                member.tags = list(self.tags.values()) if pooled else member.own_tags
        self.width = sum(measure.cells for measure in question.measures)
        self.block = len(self.timeline.groups) * len(question.buckets) * self.width
        members = self.members.values()
        if (longest := max(map(self.length, members), default=0)) > MAX_VECTOR_LENGTH:
            reason = f"its groups and columns need {longest:,} totals, and the limit is {MAX_VECTOR_LENGTH:,}"
            raise refusal(reason, hint="ask for fewer groups; each private_avg needs two totals for each")
        groups = max((len(each.own_tags) * each.schedule.most_groups for each in members), default=1)
        # How many times `weight` one unit can add in all.
        self.reach = groups * len(question.buckets) * len(question.measures)
        self.unit_count = sum(len(each.schedule.units) for each in members)
        # As fine as leaves the totals, and far more noise than will ever be drawn, within 64 bits.
        most_in_clips = self.unit_count + 512 * EPSILON_SCALE // epsilon + 1
        self.weight = min(MAX_CLIP, 2**61 // most_in_clips) // self.reach
        self.clip = self.weight * self.reach

    def length(self, member: Member) -> int:
        return len(member.tags) * self.block

    @property
    def noise_scale(self) -> float:
        """The scale of one draw of noise, in weights."""
        return 2 * self.reach * EPSILON_SCALE / self.epsilon

    def _sources(
        self, devices: Mapping[str, tuple[DeviceFacts, Granted]], bench: Workbench
    ) -> dict[str, list[Source]]:
        sources: dict[str, list[Source]] = {}
        for branch in self.question.branches:
            having = [
                (name,)
                for name, (facts, _) in devices.items()
                if all(scan.series in facts.series for scan in branch.scans)
            ]
            plan: Plan = Local(bench.load(having, [VARCHAR]), (DEVICE,))
            for tags in branch.tags:
                plan = Join(plan, tags.rows, tags.kind, tags.condition)
            outputs: list[tuple[Column, Expression]] = [(each, each) for each in plan.columns]
            count = len(outputs)
            outputs += [
                (Column(column.name, column.type), branch.restated(key))
                for column, key in self.question.device_keys.items()
            ]
            chosen = Project(Filter(plan, conjunction(branch.device_conditions)), tuple(outputs))
            seen = set()
            types = [column.type for column in chosen.columns]
            for row in bench.held_rows(Renderer(str).query(chosen) + " ORDER BY 1", types):
                if row[0] in seen:
                    raise refusal(f"your own table has more than one row for the device {row[0]}")
                seen.add(row[0])
                tag = self.tags.setdefault(row[count:], len(self.tags))
                known = dict(zip(plan.columns, row[:count], strict=True))
                sources.setdefault(row[0], []).append(Source(branch, tag, known))
        return dict(sorted(sources.items()))


def _granted_times(grant: Granted) -> tuple[float, float]:
    return (
        -math.inf if grant.since is None else grant.since * SECOND,
        math.inf if grant.until is None else grant.until * SECOND,
    )


def _timeline(question: Question, grants: list[Granted], bench: Workbench) -> Timeline:
    if not grants:
        return Timeline([], [])
    branch = question.branches[0]
    starts, ends = zip(*map(_granted_times, grants), strict=True)
    since, until = max(branch.span[0], min(starts)), min(branch.span[1], max(ends))
    if since >= until:
        return Timeline([], [])
    if math.isinf(since) or math.isinf(until):
        hint = "add a range, as in WHERE time >= '2024-03-01' AND time < '2024-04-01'"
        raise refusal("it needs a first and a last time, since every unit between them is charged", hint=hint)
    return timeline(list(question.time_keys.values()), branch.time_conditions, int(since), int(until), bench)
