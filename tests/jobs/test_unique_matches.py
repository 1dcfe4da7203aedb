import naive
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import mutated, noise, record_lists, with_records

import sublce
from sublce.jobs.finder import building, matching
from sublce.matching import rows


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(rows, "BATCH_ROWS", 5)
    monkeypatch.setattr(matching, "_PIECE", 70)
    monkeypatch.setattr(building, "DEPTH", 1)


def unique_of(references, queries, length, unique):
    def is_unique(record, start, query, _, size, reverse):
        string = references[record][start : start + size]
        strand = naive.reverse_complement(queries[query]) if reverse else queries[query]
        sides = [references, [strand]] if unique == "both" else [references]
        return all(len(naive.occurrences(side, string)) == 1 for side in sides)

    return [row for row in naive.mems(references, queries, length, True) if is_unique(*row)]


def relatives(records):
    changed = [mutated(record, len(record) // 30) for record in records]
    return [changed[0] + changed[0][5:40], *map(naive.reverse_complement, changed[1:])]


def test_two_copies_in_the_reference_leave_no_unique_match():
    reference = with_records([b"CCGATTACAGTCC", b"AAGATTACAGTAA"])
    assert len(sublce.mems(reference, b"GATTACAGT", 9)) == 2
    assert len(sublce.mems(reference, b"GATTACAGT", 9, unique="reference")) == 0
    with pytest.raises(ValueError, match="unique"):
        sublce.mems(reference, b"GATTACAGT", 9, unique="query")


@settings(max_examples=120)
@given(record_lists(160), st.integers(1, 24), st.sampled_from(["reference", "both"]))
def test_unique_matches(either_extender, records, length, unique):
    queries = relatives(records)
    found = sublce.mems(with_records(records), with_records(queries), length, True, unique=unique)
    assert found.tolist() == unique_of(records, queries, length, unique)


@settings(max_examples=60)
@given(record_lists(160), record_lists(60), st.booleans())
def test_longest_common_substring(records, others, related):
    queries = relatives(records) if related else others
    matches = naive.mems(records, queries, 1, True)
    most = max((row[4] for row in matches), default=0)
    found = sublce.longest_common_substring(with_records(records), with_records(queries), True)
    assert found.tolist() == [row for row in matches if row[4] == most][:1]


def test_a_repeat_family_is_not_listed(monkeypatch):
    """Its 20,000 copies make 400 million maximal matches."""
    monkeypatch.setattr(rows, "BATCH_ROWS", 1 << 16)
    monkeypatch.setattr(matching, "_PIECE", 1 << 20)
    unit, lone = noise(40, 1), noise(100, 2)
    reference = b"".join(b"%c%s%c" % (97 + k % 7, unit, 104 + k % 11) for k in range(20_000)) + lone
    query = lone + (b"<" + unit + b">") * 20_000
    alone = [(0, len(reference) - 100, 0, 0, 100, False)]
    assert sublce.mems(reference, query, 20, unique="both").tolist() == alone
    assert sublce.longest_common_substring(reference, query).tolist() == alone
