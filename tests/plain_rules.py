"""The rules of docs/cleaning.md, written as plainly as they can be. A row is a list of strings."""

import re

SENTENCE = re.compile(r".*?(?:\n|[.!?](?:\s*\n|\s+)|[。！？]|\Z)", re.DOTALL)
WORD = re.compile(r"[海]|[^\W_海]+")


def sentences_of(record):
    return [set(range(*found.span())) for found in SENTENCE.finditer(record)]


def grown(record, start, end):
    """The sentences that a leak touches, but for a neighbour that it barely enters."""
    leak = set(range(start, end))
    touched = [each for each in sentences_of(record) if each & leak]
    for side in (0, -1):
        part = "".join(record[at] for at in sorted(touched[side] & leak)).strip()
        if len(touched) > 1 and touched[side] - leak and len(part[:-1].encode()) < 4:
            del touched[side]
    return set().union(*touched)


def windows_of(row, length):
    return {record[at : at + length] for record in row for at in range(len(record) - length + 1)}


def covered(row, length, known, own_too=False):
    """For each record, the positions in a window that is known, or is earlier in the row."""
    own, result = set(), []
    for record in row:
        result.append(positions := set())
        for at in range(len(record) - length + 1):
            window = record[at : at + length]
            if window in known or window in own:
                positions.update(range(at, at + length))
            own |= {window} if own_too else set()
    return result


def shaped(record, positions, join_gaps=0, cut_at="sentence", **_):
    """The ranges that are cut for these positions."""
    joined = []
    for at in sorted(positions):
        if joined and at - joined[-1][1] <= join_gaps:
            joined[-1][1] = at + 1
        else:
            joined.append([at, at + 1])
    if cut_at == "symbol":
        return joined
    pattern = {"word": WORD, "line": re.compile(r".*\n|.+"), "sentence": SENTENCE}[cut_at]
    spans = [unit.span() for unit in pattern.finditer(record) if unit[0]]
    inside = ([(a, b) for a, b in spans if start <= a and b <= end] for start, end in joined)
    return [[some[0][0], some[-1][1]] for some in inside if some]


def left_of(row, kept):
    return ["".join(record[at] for at in own) for record, own in zip(row, kept, strict=True)]


def size_of(parts):
    return sum(map(len, parts))


def cleaned(
    rows,
    length,
    action=None,
    max_share=None,
    min_remaining=None,
    cut_at="sentence",
    join_gaps=0,
    against=(),
    within=False,
    held_out=(),
    are_lists=False,
):
    """For each row, the positions that stay in each of its records, or why it is dropped."""
    in_itself = within or not against
    growing = windows_of(held_out, length) if in_itself else set()
    foreign = windows_of(against, length) | growing
    is_whole = action == "drop" or (action is None and are_lists)

    def judged(number, known, own_too):
        row = rows[number]
        shared = size_of(covered(row, length, known))
        if is_whole and in_itself and row in rows[:number]:
            return "copy"
        if max_share is not None:
            if shared and shared / size_of(row) > max_share:
                return "share"
        elif is_whole and size_of(covered(row, length, foreign)):
            return "leak"
        elif action == "drop" and shared:
            return "repeat"
        if is_whole:
            return [range(len(record)) for record in row]
        kept = []
        marks = covered(row, length, known, own_too), covered(row, length, growing)
        for record, found, leaked in zip(row, *marks, strict=True):
            gone = set().union(*(range(*cut) for cut in shaped(record, found, join_gaps, cut_at)))
            if cut_at == "sentence":
                leaks = shaped(record, leaked, join_gaps, "symbol")
                gone.update(*(grown(record, *leak) for leak in leaks))
            kept.append([at for at in range(len(record)) if at not in gone])
        left = left_of(row, kept)
        if left != row and min_remaining != 0:
            if not "".join(left).strip():
                return "blank"
            if size_of(left) < (min_remaining or 0):
                return "short"
        return kept

    def search(are_evidence):
        known, results = set(foreign), []
        for number, is_evidence in enumerate(are_evidence):
            results.append(judged(number, known, is_evidence and in_itself))
            known |= windows_of(rows[number], length) if is_evidence and in_itself else set()
        return results

    first = search([True] * len(rows))
    if all(isinstance(each, list) or each in ("blank", "copy") for each in first):
        return first
    blank_stays = (min_remaining or 0) <= 1
    return search([isinstance(each, list) or (each == "blank" and blank_stays) for each in first])
