"""Follows fields from record to record, for those that tell apart readings of one series."""

import re
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

from wwkde_schemas.readings.names import (
    is_code,
    is_identifier,
    names_a_measure,
    names_a_source,
    vocabulary,
)
from wwkde_schemas.readings.notices import Notices, shown_flags
from wwkde_schemas.readings.problems import Advice, quote
from wwkde_schemas.readings.quality import Quality
from wwkde_schemas.readings.values import parse_number, split_unit

_MOST_FIELDS = 100
_MOST_SERIES = 5_000
_MOST_CHANGES = 20_000
_RETURNS_NEEDED = 3
_LONGEST_LABEL = 200
# Text that is more likely a message's id or its data than a label.
_TOKEN = re.compile(r"(?=.*[0-9])[^\s.]{12,}|[0-9a-fA-F]{8,}|[\w+/]+=+|.{60,}|.*\d\d:\d\d.*", re.S)
_WITH_COMMA = re.compile(r"[-+]?[0-9.]{1,20},[0-9]{1,20}(?:\.[0-9]{1,20})?(?: \S{1,12})?")
_STATES = vocabulary("""
    on off true false yes no ok open closed up down high low normal idle running stopped active
    inactive online offline unknown n s e w ne nw se sw
""")


class Watch:
    """`look(series, text)` gives that text back, unless `changed` has to be told of it.

    The two are apart so that a plan pays for one dictionary look-up a record.
    """

    def __init__(self, field: str, notices: Notices) -> None:
        self.field, self.is_retired = field, False
        self._notices = notices
        self._last: dict[str, Any] = {}
        self.look: Callable[[str, Any], Any] = self._last.setdefault

    def see(self, series: str, text: Any) -> None:
        if self.look(series, text) != text:
            self.changed(series, text)

    def changed(self, series: str, text: Any) -> None:
        before, self._last[series] = self._last[series], text
        self._tell(series, before, text)

    def trim(self) -> None:
        """Follows no more series than it has, if those are many, and keeps no long text."""
        if len(self._last) > _MOST_SERIES:
            self.look = self._last.get
        elif any(
            len(str(text)) > _LONGEST_LABEL for text in islice(reversed(self._last.values()), 3)
        ):
            self.retire()

    def _tell(self, series: str, before: Any, text: Any) -> None:
        message = (
            f"{quote(series)} mixes readings in {quote(before)} and in {quote(text)}, as the unit "
            f"of {quote(self.field)} is dropped; send one unit, or use --ignore-path"
        )
        self._notices.say("units", self.field, message)
        self.retire()

    def retire(self) -> None:
        self.is_retired = True
        self._last.clear()
        self.look = self._last.get


class _Label(Watch):
    """One change is enough for a label. What may be a message's id has to come back, too."""

    def __init__(
        self,
        field: str,
        notices: Notices,
        name: str,
        is_narrow: bool,
        tags: str,
        reads_quoted: bool,
    ) -> None:
        super().__init__(field, notices)
        self._reads_quoted = reads_quoted
        self._is_source = bool(tags) or names_a_source(name)
        self._is_id = (is_identifier(name) or is_code(name)) and not self._is_source
        self._is_sure = self._is_source or is_narrow or name.casefold() == "id"
        is_name = is_narrow and names_a_measure(name)
        self.advice: Advice = (("name_path" if is_name else "tag_path", field),)
        if tags and not is_name:
            self.advice = (("tag_path", tags),)
        self._seen: set[int] = set()
        self._returns = 0

    def _tell(self, series: str, before: Any, text: Any) -> None:
        spelled = [str(before).strip().casefold(), str(text).strip().casefold()]
        if not self._is_source:
            if type(text) is str and not self._is_id and _spells_number(text):
                return self._tell_quoted(text)
            if _WITH_COMMA.fullmatch(spelled[1]):
                return self._tell_comma(text)
            if "" in spelled or _STATES.issuperset(spelled):
                return None
            if self._is_id or any(_TOKEN.fullmatch(word[:_LONGEST_LABEL]) for word in spelled):
                self._returns += hash((series, text)) in self._seen
                self._seen.add(hash((series, before)))
                if len(self._seen) > _MOST_CHANGES:
                    self._seen.clear()
                    self.retire()
                if self._returns < _RETURNS_NEEDED:
                    return None
        message = (
            f"{quote(self.field)} is {quote(before)} in some readings of {quote(series)} and "
            f"{quote(text)} in others; {shown_flags(self.advice)} keeps them apart, and "
            "--ignore-path accepts them as one series"
        )
        kind = "merged" if self._is_sure else "varies"
        self._notices.say(kind, self.field, message, advice=self.advice)
        return self.retire()

    def _tell_comma(self, text: str) -> None:
        message = (
            f"left out {quote(text)} in {quote(self.field)}, as no setting reads a number with a "
            "comma in a record; send it with a point, or use --ignore-path"
        )
        self._notices.say("quoted", self.field, message)
        self.retire()

    def _tell_quoted(self, text: str) -> None:
        if not self._reads_quoted:
            message = f"left out {quote(text)} in {quote(self.field)}; --quoted-numbers reads it"
            self._notices.say("quoted", self.field, message, advice=(("quoted_numbers", "true"),))
        self.retire()


class _Grade(Watch):
    """A field that is named like a quality, though no setting says that it is one."""

    def __init__(self, field: str, notices: Notices) -> None:
        super().__init__(field, notices)
        self._quality = Quality()
        self._has_been_good = False
        self.look = self._judge

    def _judge(self, series: str, raw: Any) -> Any:
        if self._quality.is_good(raw):
            self._has_been_good = self._has_been_good or raw not in (None, "")
        elif self._has_been_good or raw is False or "bad" in str(raw)[:100].casefold():
            advice = (("quality_path", self.field),)
            message = (
                f"learned a reading of {quote(series)} whose {quote(self.field)} is {quote(raw)}; "
                f"{shown_flags(advice)} skips those of bad quality"
            )
            self._notices.say("ungraded", self.field, message, advice=advice)
            self.retire()
        return raw

    def changed(self, series: str, text: Any) -> None:
        """Reached only by NaN, which differs from itself."""


class Watches:
    """Past its limit, new fields get a watch that follows nothing."""

    def __init__(self, notices: Notices, reads_quoted: bool) -> None:
        self._notices = notices
        self._reads_quoted = reads_quoted
        self._watches: dict[tuple[str, str], Watch] = {}
        self._idle = Watch("", notices)
        self._idle.retire()

    def label(self, field: str, name: str, is_narrow: bool = False, tags: str = "") -> Watch:
        """is_narrow: the reading's own name does not say what was measured.

        tags: the object of tags that the field is one of, if any.
        """
        make = partial(_Label, field, self._notices, name, is_narrow, tags, self._reads_quoted)
        return self._get("label", field, make)

    def grade(self, field: str) -> Watch:
        return self._get("grade", field, lambda: _Grade(field, self._notices))

    def unit(self, field: str) -> Watch:
        return self._get("unit", field, lambda: Watch(field, self._notices))

    def trim(self) -> None:
        for watch in self._watches.values():
            watch.trim()

    def _get(self, kind: str, field: str, make: Callable[[], Watch]) -> Watch:
        if (kind, field) not in self._watches:
            if len(self._watches) >= _MOST_FIELDS:
                return self._idle
            self._watches[kind, field] = make()
        return self._watches[kind, field]


def _spells_number(text: str) -> bool:
    return parse_number(text) is not None or (" " in text and split_unit(text) is not None)
