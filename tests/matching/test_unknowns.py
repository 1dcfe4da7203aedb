"""RNA, protein and unknown letters, in every job."""

import itertools
from pathlib import Path

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import noise, record_lists, with_records, write

import sublce
from sublce.matching import unknowns

GAPS = f">a\nACGTAC{'N' * 12}GGATCC\n>b\nTTGCAG{'N' * 12}CATGAA\n"


def fasta(sequence, name="x.fa"):
    return write(name, f">s\n{sequence}\n")


def all_different(records, first=256):
    """Each unknown letter as a symbol that nothing else equals."""
    fresh = itertools.count(first)
    return [[byte if byte in b"ACGTU" else next(fresh) for byte in record] for record in records]


@settings(max_examples=60)
@given(record_lists(70, b"ANCR"), st.integers(1, 8), st.sampled_from(["bases", "bytes"]))
def test_masked_letters_match_nothing_within_a_text(monkeypatch, records, length, kind):
    monkeypatch.setattr(unknowns, "_STRETCHES_A_CALL", 2)
    monkeypatch.setattr(
        unknowns, "pieces_of", lambda array: (array[k : k + 3] for k in range(0, len(array), 3))
    )
    text, plain, mask = with_records(records, kind), all_different(records), {"mask_unknown": True}
    for keep in ("first", "none"):
        found = sublce.duplicates(text, length, keep, **mask)
        assert found.tolist() == naive.duplicates(plain, length, keep)
    found = sublce.duplicates(text, length, against=with_records(records[:1], kind), **mask)
    assert found.tolist() == naive.duplicates(plain, length, against=records[:1])
    assert sublce.runs(text, length, **mask).tolist() == naive.runs(plain, length)


@settings(max_examples=60)
@given(record_lists(50, b"ANCR"), st.integers(1, 4), st.sampled_from(["bases", "bytes"]))
def test_masked_letters_match_nothing_between_sides(either_extender, records, length, kind):
    text, plain, mask = with_records(records, kind), all_different(records), {"mask_unknown": True}
    found = sublce.palindromes(text, length, 3, **mask)
    assert found.tolist() == naive.palindromes(plain, length, 3)
    found = sublce.palindromes(text, length, 3, mismatches=1, **mask)
    assert found.tolist() == naive.palindromes_with_mismatches(plain, length, 3, 1)
    found = sublce.tandem_repeats(text, length - 1, length, 20, **mask)
    assert found.tolist() == naive.tandem_repeats(plain, length - 1, length, 20)
    assert sublce.mems(text, text, length, **mask).tolist() == naive.mems(plain, records, length)
    pattern = records[0][:6] + b"A"
    found = sublce.search(text, pattern, length - 1, **mask)
    assert found.tolist() == naive.mismatch_search(plain, pattern, length - 1)
    distance = sublce.edit_distance(records[0], records[0], **mask)
    assert distance == naive.edit_distance(plain[0], records[0])


def test_a_gap_is_cut_only_with_a_warning_and_never_when_masked(run):
    path = write("gaps.fa", GAPS)
    for command in (
        ["dedup", "-l", 10],
        ["runs", "-l", 10],
        ["palindromes", "--min-arm", 5],
        ["tandem-repeats", "-k", 1, "--min-period", 5, "--max-period", 9],
    ):
        plain, masked = run(*command, path), run(*command, path, "--mask-unknown")
        assert len(plain.rows) > 1 and plain.err.count("--mask-unknown") == 1
        assert len(masked.rows) == 1 and "warning" not in masked.err
    assert run("dedup", path, "-l", 10, "--mask-unknown", "-o", "out").status == 0
    assert Path("out/gaps.fa").read_text() == GAPS
    assert "--mask-unknown" in run("search", path, "N" * 12).err
    assert run("search", path, "N" * 12, "--mask-unknown").rows[1:] == []
    assert run("distance", "--strings", "ANNA", "ANNA", "--mask-unknown").rows[1] == ["2"]


@pytest.mark.filterwarnings("error")
def test_a_repeat_beside_a_gap_gets_no_warning():
    path = fasta("N" * 10 + "ACACACACACAC" + "N" * 10)
    assert sublce.runs(path, 12).tolist() == [(0, 10, 22, 2)]


def test_much_that_is_set_aside_is_pointed_out(run):
    path = write("gaps.fa", GAPS)
    assert "about 50% of gaps.fa" in (err := run("mems", path, path, "-l", 5).err)
    assert "--literal" in err
    for flag in ("--literal", "--mask-unknown"):
        assert "warning" not in run("mems", path, path, "-l", 5, flag).err
    assert "not both" in run("mems", path, path, "-l", 5, "--literal", "--mask-unknown").error


def test_masking_needs_a_sequence():
    for text in ("hello", np.arange(9)):
        with pytest.raises(ValueError, match="mask_unknown needs DNA"):
            sublce.duplicates(text, 2, mask_unknown=True)


@pytest.mark.parametrize("name", ["rna.fa", "rna.txt"])
def test_rna_is_searched_on_both_strands(run, name):
    path = write(name, ">s\n" * name.endswith("fa") + "CCGAUUACAGGGGUGUAAUCCC")
    for pattern in ("GAUUACA", "GATTACA"):
        found = run("search", path, pattern, "--both-strands")
        assert [row[1:] for row in found.rows[1:]] == [["2", "9", "0", "0"], ["13", "20", "0", "1"]]
        assert "warning" not in found.err
    assert run("search", path, "GATTACA", "--literal").rows[1:] == []


def test_rna_pairs_as_dna_does(either_extender):
    assert sublce.palindromes("GGAUCUAAAAGAUCC", 6, 3, True).tolist() == [(0, 0, 15, 6, 3)]
    dna = noise(300)
    rna = dna.replace(b"T", b"U").lower()
    assert sublce.palindromes(rna, 3, 9, True).tolist() == naive.palindromes([dna], 3, 9, True)


def test_rna_against_dna():
    dna = fasta("GGATCTTAGCATTGACCTGATCGTAAGCTTCA")
    rna = fasta("CUUAGCAUUGACCUGAUCGUAAGC", "read.fa")
    assert sublce.mems(dna, rna, 20).tolist() == [(0, 4, 0, 0, 24, False)]
    assert sublce.mems(rna, dna, 20).tolist() == [(0, 0, 0, 4, 24, False)]
    assert sublce.mems(dna, rna, 20, literal=True).tolist() == []
    assert sublce.search(dna, rna, 0).tolist() == [(0, 4, 28, 0)]
    assert sublce.mems("UUGACCAGUCC", "AAAACUGGUCG", 6, True).tolist() == [(0, 2, 0, 3, 7, True)]
    with pytest.warns(UserWarning, match="U does not match T"):
        assert sublce.edit_distance(fasta("ACGT"), fasta("ACGU", "y.fa")) == 1


def test_protein_matches_literally(run):
    paths = fasta("MKVLHEDWRSPQNYFILMKE", "a.faa"), fasta("PPHEDWRSPQNYFILWW", "b.fa")
    found = run("mems", *paths, "-l", 10)
    assert found.rows[1:] == [["s", "4", "s", "2", "13", "0"]]
    assert "20 protein residues" in found.err and "warning" not in found.err
    assert "is protein" in run("mems", *paths, "-l", 10, "--both-strands").error
    assert "is protein" in run("search", paths[0], "ACGT", "--both-strands").error
    assert sublce.search(paths[0], "hedw", 0).tolist() == [(0, 4, 8, 0)]
    seleno = fasta("MLUEFNNXXQ")
    assert sublce.search(seleno, "LTE", 0).tolist() == []
    assert sublce.runs(seleno, mask_unknown=True).tolist() == [(0, 5, 7, 1)]


@pytest.mark.parametrize(
    ("sequence", "name", "kind"),
    [
        ("GAYCARTCNSWKMBDHV", "primer.fa", "bases"),
        ("GGIACIGAIIT", "inosine.fa", "bases"),
        ("ACGT" * 5 + "E" + "X" * 50 + "-" * 50, "stray.fa", "bases"),
        ("ACGTACGT", "misnamed.faa", "bases"),
        ("MKVHDWRS", "peptide.faa", "protein"),
        ("GPPGAPGPAGPPG", "collagen.fa", "protein"),
        pytest.param("X" * 70_000 + "MKLE" * 999, "late.fa", "protein", id="late"),
    ],
)
def test_protein_is_recognised(sequence, name, kind):
    assert sublce.open_text(fasta(sequence, name)).kind == kind


def test_bases_and_protein_are_still_one_text():
    with pytest.warns(UserWarning, match="all are read as protein"):
        assert sublce.open_text([fasta("GATTACA"), fasta("MKLE", "y.fa")]).kind == "protein"


def test_pir_is_not_quietly_taken_for_fasta():
    with pytest.warns(UserWarning, match="title lines are read as sequence"):
        sublce.open_text(write("x.fa", ">P1;name\nA title\nMKLE*\n"))


@pytest.mark.parametrize("other", [b"MKVL\0\0\0\0HEDW", "MKVL\0\0\0\0HEDW"])
def test_a_masked_residue_does_not_match_a_zero_byte(other):
    protein = fasta("MKVLXXXXHEDW", "p.faa")
    with pytest.raises(ValueError, match="a zero byte"):
        sublce.mems(other, protein, 3, mask_unknown=True)
    with pytest.raises(ValueError, match="a zero byte"):
        sublce.edit_distance(protein, other, mask_unknown=True)
    assert sublce.edit_distance(protein, "MKVLXXXXHEDW", mask_unknown=True) == 4
