"""The strings that paths and several fields reach in rows of JSON, as fields.py defines them.

The parser checks a block's rows first, and then a kernel follows each field through each row.
"""

import numpy as np

from sublce.formats.files.line_blocks import Lines
from sublce.formats.jsonl.parser import check_lines
from sublce.formats.jsonl.strings import INVALID, QUOTE, unescape
from sublce.formats.jsonl.values import (
    CLOSE_ARRAY,
    COMMA,
    OPEN_ARRAY,
    OPEN_OBJECT,
    after_spaces,
    after_value,
    holds,
    member,
)
from sublce.formats.line_files import BadLine, ParsedLines
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import as_word
from sublce.kernels.struct import Struct
from sublce.system.arrays import Bytes, Words
from sublce.text.fields import EACH, PARTS, Where, fields_of, readings_of, spelled
from sublce.text.names import Packed
from sublce.text.sources import ReadOptions
from sublce.text.utf8 import count_characters

# The kinds of steps. At _PARTS, a string ends the path, and a list is gone through.
_KEY, _WHERE, _EACH, _PARTS, _END = range(5)
_NULL = ord("n")


class _Plan(Struct):
    """Field f may mean any of the paths from readings[f] to before readings[f + 1].

    Path p is the steps from paths[p] to before paths[p + 1]. Step s has two of the `words`: number
    2s is its key, and the next is the value that it selects.
    """

    readings: Words
    paths: Words
    kinds: Words
    words: Bytes
    word_bounds: Words
    allows_gaps: int  # whether a null or a missing key inside a list is passed over


class _Walker(Struct):
    plan: _Plan
    data: Bytes
    scratch: Bytes
    # For each list that is open: where its current element is, which it is, and the step after it.
    elements: Words
    element_numbers: Words
    next_steps: Words
    # The records, as in `ParsedLines`. No string is reached twice, so `out` has room for them all.
    out: Bytes
    byte_bounds: Words
    bounds: Words
    lines: Words
    starts: Words
    path_numbers: Words
    indices: Words
    empty_rows: Words
    # Of the first bad row: its number in the block, the path, the step that failed, where in the
    # data that was, and then the indices of the lists that were open.
    fault: Words

    @inline
    def _member(self, i: int, step: int) -> int:
        start, end = self.plan.word_bounds[2 * step], self.plan.word_bounds[2 * step + 1]
        return member(self.data, i, self.plan.words[start:end], self.scratch)[0]

    @inline
    def _is_selected(self, i: int, step: int) -> bool:
        bounds = self.plan.word_bounds
        wanted = self.plan.words[bounds[2 * step + 1] : bounds[2 * step + 2]]
        if self.data[i] == QUOTE:
            return holds(self.scratch, 0, unescape(self.data, i + 1, self.scratch, 0)[1], wanted)
        end = min(i + len(wanted), len(self.data) - 1)
        is_whole = after_spaces(self.data, end) == after_value(self.data, i)
        return is_whole and holds(self.data, i, end, wanted)

    @inline
    def _add(self, i: int, path: int, record: int) -> None:
        at, width = self.byte_bounds[record], len(self.elements)
        end = unescape(self.data, i + 1, self.out, at)[1]
        self.byte_bounds[record + 1] = end
        self.bounds[record + 1] = self.bounds[record] + count_characters(self.out, at, end)
        self.starts[record], self.path_numbers[record] = i + 1, path
        for k in range(width):
            self.indices[record * width + k] = self.element_numbers[k]

    @inline
    def _fail(self, row: int, path: int, step: int, i: int) -> int:
        if self.fault[0] == INVALID:
            self.fault[0], self.fault[1], self.fault[2], self.fault[3] = row, path, step, i
            for k in range(len(self.elements)):
                self.fault[4 + k] = self.element_numbers[k]
        return INVALID

    @routine
    def _follow(self, row: int, start: int, field: int, records: int) -> int:
        """Add the field's strings in the row at data[start]. Returns the new count, or INVALID.

        Each round takes one step down, or else moves on to the next element of the innermost list.
        """
        plan, data = self.plan, self.data
        path = plan.readings[field]
        i = self._member(start, plan.paths[path])
        while i == INVALID and path + 1 < plan.readings[field + 1]:
            path += 1
            i = self._member(start, plan.paths[path])
        if i == INVALID:
            return self._fail(row, path, plan.paths[path], start)
        step, depth = plan.paths[path] + 1, 0
        while True:
            kind = _END if step == plan.paths[path + 1] else plan.kinds[step]
            may_be_absent = depth > 0 and plan.allows_gaps != 0
            if data[i] == QUOTE and kind in (_END, _PARTS):
                self._add(i, path + (len(plan.paths) - 1) * as_word(kind == _PARTS), records)
                records += 1
            elif data[i] == _NULL and may_be_absent:
                pass
            elif kind in (_KEY, _WHERE) and data[i] == OPEN_OBJECT:
                value = self._member(i, step)
                if value != INVALID and (kind == _KEY or self._is_selected(value, step)):
                    i, step = value if kind == _KEY else i, step + 1
                    continue
                if kind == _KEY and not may_be_absent:
                    return self._fail(row, path, step, i)
            elif kind not in (_EACH, _PARTS) or data[i] != OPEN_ARRAY:
                return self._fail(row, path, step, i)
            else:
                i, step = after_spaces(data, i + 1), step + 1
                if data[i] != CLOSE_ARRAY:
                    self.elements[depth], self.element_numbers[depth] = i, 0
                    self.next_steps[depth], depth = step, depth + 1
                    continue
            while depth:
                i = after_value(data, self.elements[depth - 1])
                if data[i] == COMMA:
                    break
                depth -= 1
            if depth == 0:
                return records
            i, step = after_spaces(data, i + 1), self.next_steps[depth - 1]
            self.elements[depth - 1] = i
            self.element_numbers[depth - 1] += 1

    @kernel
    def walk(self, starts: Words, lines: Words) -> tuple[int, int, int]:
        """For the rows at `starts`: how many records they have, and how many are empty, and bad."""
        records = empty = bad = 0
        for row in range(len(starts)):
            count = records
            for field in range(len(self.plan.readings) - 1):
                if count != INVALID:
                    count = self._follow(row, starts[row], field, count)
            if count == INVALID:
                bad += 1
            elif count == records:
                self.empty_rows[empty], empty = starts[row], empty + 1
            else:
                for record in range(records, count):
                    self.lines[record] = lines[row]
                records = count
        return records, empty, bad


def _edges(lengths: list[int]) -> Words:
    return np.cumsum([0, *lengths], dtype=np.int64)


def _kind_of(step: str | Where | None) -> int:
    return _EACH if step is EACH else _WHERE if isinstance(step, Where) else _KEY


def _words_of(step: str | Where | None) -> tuple[str, str]:
    return step if isinstance(step, Where) else (step or "", "")


class Paths:
    """A reader of blocks.

    `shown` has each path that a field may mean, as names show it: first those that go on into
    parts where there may be some, and then the same without.
    """

    def __init__(self, options: ReadOptions) -> None:
        readings = list(map(readings_of, fields_of(options.field)))
        # Releases before 2.0.0 knew no parts, and took a gap in a list for a bad row.
        is_lenient = options.rules > 1
        self._plain = [path for each in readings for path in each]
        self._paths = [path + PARTS * (is_lenient and EACH in path) for path in self._plain]
        self.shown = [*self._paths, *self._plain]
        if isinstance(options.field, str):
            self.shown[0] = ()
        self._lists = max(path.count(EACH) for path in self._paths)
        kinds = [
            _PARTS if number == len(plain) else _kind_of(step)
            for path, plain in zip(self._paths, self._plain, strict=True)
            for number, step in enumerate(path)
        ]
        words = Packed.of([word for path in self._paths for s in path for word in _words_of(s)])
        self._plan = _Plan(
            _edges(list(map(len, readings))),
            _edges(list(map(len, self._paths))),
            np.array(kinds, np.int64),
            words.data,
            words.starts,
            int(is_lenient),
        )

    def _fault(self, data: Bytes, lines: Words, fault: Words) -> BadLine:
        row, number, step, position, *indices = fault.tolist()
        path, plain, line = self._paths[number], self._plain[number], int(lines[row])
        taken = step - int(self._plan.paths[number])
        reached = spelled(path[:taken], indices)
        if taken in (len(path), len(plain)):
            below = spelled(tuple(each for each in plain if not isinstance(each, Where)))
            return BadLine(line, f"field {reached!r} is not a string", look_below=below)
        if path[taken] is EACH:
            return BadLine(line, f"field {reached!r} is not a list", look_below="")
        if data[position] != OPEN_OBJECT:
            return BadLine(line, f"field {reached!r} is not an object", look_below="")
        return BadLine(line, f"no field {spelled(path[: taken + 1], indices)!r}", look_below="")

    def parse(self, block: Lines) -> ParsedLines:
        data, rows = block.padded, check_lines(block)
        most = np.count_nonzero(data == QUOTE) // 2
        byte_bounds, bounds, lines, starts, path_numbers = np.empty((5, most + 1), np.int64)
        byte_bounds[0] = bounds[0] = 0
        elements, element_numbers, next_steps = np.zeros((3, self._lists), np.int64)
        walker = _Walker(
            self._plan,
            data,
            np.empty_like(data),
            elements,
            element_numbers,
            next_steps,
            np.empty_like(data),
            byte_bounds,
            bounds,
            lines,
            starts,
            path_numbers,
            np.empty(most * self._lists, np.int64),
            np.empty_like(rows.starts),
            np.full(4 + self._lists, INVALID, np.int64),
        )
        count, empty, bad = walker.walk(rows.starts, rows.lines)
        faults = [rows.first_bad, self._fault(data, rows.lines, walker.fault) if bad else None]
        return ParsedLines(
            walker.out[: byte_bounds[count]],
            byte_bounds[: count + 1],
            bounds[: count + 1],
            lines[:count],
            starts[:count],
            rows.bad_rows + bad,
            min(filter(None, faults), default=None),
            path_numbers[:count],
            walker.indices[: count * self._lists],
            walker.empty_rows[:empty],
        )
