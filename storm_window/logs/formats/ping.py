"""This module reads the output of ping on Linux, macOS, BusyBox and Windows, with a row a packet.

A packet is lost unless some line has its reply, however late. So timeouts and errors add nothing to
what the replies say, except at the end of a log without a summary.
"""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from storm_window.logs.cells.native import Cells, NativeCells
from storm_window.logs.cells.texts import Texts
from storm_window.logs.cells.timestamps import has_dates, read_times
from storm_window.logs.formats.sources import Text
from storm_window.logs.formats.tool_lines import lines_of, numbers_in, wanted_columns
from storm_window.logs.options import LogOptions
from storm_window.logs.sequences import first_restart, require_few_lost
from storm_window.logs.table import LOST, Log, Wanted
from storm_window.logs.times import Times, with_lost
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import Array, Mask, mask_of, members

_TIMESTAMP = "timestamp"
_COUNTER = 1 << 16
# A number that is less far behind the one before it is a late reply, not one after a long outage.
_MOST_LATE = 4_096

_HEADER_START = r"PING6?[ (]|Pinging |Ping wird ausgef|Envoi d.une requ|Haciendo ping"
_IN_THE_HEAD = re.compile(
    rf"^[^,;\t\"\n]{{0,45}}(?:(?:{_HEADER_START}).*(?i:bytes|octets)"
    r"|bytes from .*seq=|Reply from .*time[=<]|(?:no answer yet|timeout) for icmp_seq)",
    re.MULTILINE,
)
_SENT = re.compile(
    r"(?:\b(?=\d+ \D+, \d+ \D+, .*%|\d+ packets tr)|(?:Sent|Gesendet|envoy.s|enviados) = )"
    r"(\d{1,12})\b"
)
_RECEIVED = re.compile(r"\d [^\d,=]+, (\d{1,12}) \w")
_DURATION = re.compile(r"%\D+, \w+ (\d{1,12}) ?ms")
_HOST = re.compile(r"(?:--> |PING |Pinging |hrt f.r |Ping. (?:sur )?|ping a )([^\s(]+)")
# The patterns below are for shapes, in which 0 stands for any digit.
_HEADER = re.compile(rf"(?:{_HEADER_START.replace('6', '0')}).*(?i:bytes|octets)")
_COUNTS_FROM_ZERO = re.compile(r": 0+ data bytes|PING0\(| seq=|timeout for icmp_seq")
_NUMBER = re.compile(r"\b(?:icmp_[sr]eq|seq)[= ](0{1,10})\b")
_REPLY = re.compile(r"^(?!.*(?i:checksum)).*[sr]eq=0+ (?:.* )?(?:ttl|hlim|time)=")
_TIME = re.compile(r"\b(?i:time|zeit|temps|tiempo)[=<] ?(0+(?:[.,]0+)?) ?ms?\b")
_UNDER_A_MILLISECOND = re.compile(r"<0 ?ms?\b")
_WINDOWS_LOSS = re.compile(
    r"(?i)timed out|unreachable|general failure|transmit failed|ttl expired|hardware error"
    r"|no resources|needs to be fragmented|berschreitung|nicht erreichbar|allgemeiner fehler"
    r"|lai d.attente|impossible de joindre|faillance g|espera agotado|inaccesible|error general"
)
_SUMMARY = re.compile(
    r"0 packets transmitted|^0+ [^0]+, 0+ [^0]+, .*0%|(?:Sent|Gesendet|envoy.s|enviados) = 0"
)
_PREFIX = re.compile(
    r"^\[?(.{0,50}?0.{0,9}?)\]?[-:| ]+(?:0+ (?i:bytes|octets) |Reply from|Antwort von)"
)


class _Lines(NamedTuple):
    """These arrays say what each line of the output is. A number that it lacks is -1."""

    texts: Texts
    number: Array
    is_reply: Mask
    is_windows_loss: Mask
    counts_from_zero: Mask
    is_summary: Mask


class _Summary(NamedTuple):
    """A summary has ping's own counts, and its milliseconds. What it does not say is -1."""

    line: int = -1
    sent: int = -1
    received: int = -1
    duration: int = -1


class _Call(NamedTuple):
    """A call of ping sent packets with some numbers.

    Attributes:
        replied: The places among those packets of the ones with a reply.
        reply_lines: The line of the first reply to each of them.
    """

    numbers: Array
    replied: Array
    reply_lines: Array


def is_ping(head: str) -> bool:
    return bool(_IN_THE_HEAD.search(head, 0, 20_000))


def read_ping(text: Text, wanted: Wanted, options: LogOptions) -> Log:
    """Read the packets of each call of ping in turn."""
    lines = _classified(lines_of(text))
    is_header = lines.texts.has_shape(_HEADER.search)
    starts = sorted({0, *members(is_header).tolist()})
    spans = [slice(*ends) for ends in pairwise([*starts, len(is_header)])]
    calls = [_call(text.name, lines, span, bool(is_header[span.start])) for span in spans]
    counts = [len(call.numbers) for call in calls]
    rows = sum(counts)
    before = np.cumsum([0, *counts])
    replied = np.concatenate([call.replied + n for call, n in zip(calls, before, strict=False)])
    reply_lines = np.concatenate([call.reply_lines for call in calls])
    replies = lines.texts[reply_lines]
    hosts = [_HOST.search(lines.texts.text(start)) for start in starts]
    columns: dict[str, Cells] = {
        "icmp_seq": NativeCells.of(np.concatenate([call.numbers for call in calls])),
        "time": _round_trips(replies).spread(replied, rows),
        LOST: NativeCells.of(~mask_of(replied, rows)),
        "host": Texts.of([m[1] if m else "" for m in hosts])[np.arange(len(calls)).repeat(counts)],
    }
    log = Log(text.name, rows, {}, (), partial(_place, replied, reply_lines))
    stamps = replies.part(_PREFIX)
    if times := _reply_times(replace(log, rows=len(stamps)), stamps, reply_lines, options):
        columns[_TIMESTAMP] = stamps.spread(replied, rows)
        log = replace(log, times=with_lost(times, replied, rows), time_column=_TIMESTAMP)
    elif (
        np.count_nonzero(counts) == 1
        and rows > 1
        and (duration := _summary(lines, slice(0, None)).duration) > 0
    ):
        # The summary's time runs from the first packet to the last.
        ticks = np.arange(rows) * (duration * 10**6 // (rows - 1))
        log = replace(log, times=Times(ticks, 10**9, style="estimate"))
    return replace(log, columns=wanted_columns(text.name, columns, wanted), titles=list(columns))


def _classified(texts: Texts) -> _Lines:
    def is_reply(shape: str) -> object:
        return _REPLY.search(shape) if _NUMBER.search(shape) else _TIME.search(shape)

    return _Lines(
        texts,
        numbers_in(texts, _NUMBER),
        texts.has_shape(is_reply),
        texts.has_shape(lambda shape: _WINDOWS_LOSS.search(shape) and "ping: s" not in shape),
        texts.has_shape(_COUNTS_FROM_ZERO.search),
        texts.has_shape(_SUMMARY.search),
    )


def _summary(lines: _Lines, span: slice) -> _Summary:
    """Return the last summary among some lines."""
    for line in (members(lines.is_summary[span])[-1:] + span.start).tolist():
        matches = [own.search(lines.texts.text(line)) for own in (_SENT, _RECEIVED, _DURATION)]
        return _Summary(line, *(int(match[1]) if match else -1 for match in matches))
    return _Summary()


def _call(name: str, lines: _Lines, span: slice, has_header: bool) -> _Call:
    """Read the lines of one call, and check them against its summary."""
    line, sent, received, _ = _summary(lines, span)
    is_unix = received >= 0 or (lines.number[span] >= 0).any() or lines.counts_from_zero[span].any()
    call = _numbered(name, lines, span, has_header) if is_unix else _one_a_line(lines, span, sent)
    is_at_odds = sent >= 0 and (len(call.numbers) != sent or len(call.replied) < received)
    if has_header and is_at_odds:
        raise ModelError(
            f"{name}, line {line + 1}: the summary does not fit the {len(call.numbers):,} packets "
            f"and {len(call.replied):,} replies above it. Keep every line that ping prints, and "
            "run it without -q or -f. To judge just these lines, delete the summary; but that "
            "also drops the times, unless ping ran with -D."
        )
    return call


def _numbered(name: str, lines: _Lines, span: slice, has_header: bool) -> _Call:
    """Read packets by their numbers. Without a header, the log may be the end of a longer one."""
    numbered = members(lines.number[span] >= 0) + span.start
    printed = lines.number[numbered]
    first = int(not lines.counts_from_zero[span].any() and 0 not in printed[:1])
    steps = (np.diff(printed, prepend=printed[:1]) + _MOST_LATE) % _COUNTER - _MOST_LATE
    numbers = printed[:1] + np.cumsum(steps)
    summary = _summary(lines, span)
    last = max(int(numbers.max(initial=-1)), first + summary.sent - 1)
    is_reply = lines.is_reply[numbered]
    if (restart := first_restart(numbers[is_reply])) is not None:
        raise ModelError(
            f"{name}, line {numbered[is_reply][restart] + 1}: the packets' numbers start anew. "
            "Keep the line with which each call of ping begins, or split the log there."
        )
    replied, first_replies = np.unique(numbers[is_reply], return_index=True)
    is_whole = has_header or len(replied) == summary.received
    first = int(numbers.min(initial=first if is_whole else last + 1))
    require_few_lost(last + 1 - first - len(replied))
    return _Call(np.arange(first, last + 1), replied - first, numbered[is_reply][first_replies])


def _one_a_line(lines: _Lines, span: slice, sent: int) -> _Call:
    """Read the packets of Windows, which prints no numbers, but a line for each."""
    packets = members(lines.is_reply[span] | lines.is_windows_loss[span]) + span.start
    is_reply = lines.is_reply[packets]
    # A packet that was under way when ping was stopped shows only in the summary.
    count = sent if sent == len(packets) + 1 else len(packets)
    return _Call(np.arange(count) + 1, members(is_reply), packets[is_reply])


def _round_trips(replies: Texts) -> Texts:
    """Return the times with a decimal point. As in Windows' own summary, time<1ms is 0."""
    times = replies.part(_TIME)
    times = replace(times, shapes=[shape.replace(",", ".") for shape in times.shapes])
    digits = np.append(times.digits, np.uint8(0))
    is_zero = replies.has_shape(_UNDER_A_MILLISECOND.search)
    return replace(
        times, digits=digits, first_digit=np.where(is_zero, len(digits) - 1, times.first_digit)
    )


def _reply_times(log: Log, stamps: Texts, lines: Array, options: LogOptions) -> Times | None:
    """Return the times with which the replies begin, as with ping -D, if all of them do."""
    is_epoch = all(re.fullmatch(r"0{10}(?:\.0+)?", shape) for shape in stamps.used_shapes())
    if not len(stamps) or not (is_epoch or has_dates(stamps)):
        return None
    log = replace(log, columns={_TIMESTAMP: stamps}, place=lambda row: f"line {lines[row] + 1}")
    times, (absent,) = read_times(log, [_TIMESTAMP], options)
    return None if (absent.is_missing | absent.is_bad).any() else times


def _place(replied: Array, reply_lines: Array, row: int) -> str:
    lines = reply_lines[replied == row]
    return f"row {row} (line {lines[0] + 1})" if len(lines) else f"row {row}"
