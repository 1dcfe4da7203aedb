import gzip
from pathlib import Path
from random import Random

import pytest
from samples import write

from sublce import cli
from sublce.cli.output import mummer_lines, mummer_matches
from sublce.matching import rows

FILES = {
    "one": ">r first\nTTGACCAGTCCnnnnRYKMacgu\n",
    "many": ">r1\nTTGACCAGTCC\n>empty\n>r1\tagain\nGACCAGTAAGACCAGT\n>=é\nGACCAGTTgaccagtN\n",
    "query": ">q one\nAAAACTGGTCGNNNNRYKMACGUGACCAGT\n>none\n>\nacgtKMRYnnnnGG\n",
    "swapped": ">s\nGTCCNNAGTTGACCTGTCCNN\n>t\nCAGTCCNNATTGACC\n",
    "protein": ">p\nMKVLHEDWRSPQNYFILMKE*\n",
}
# What MUMmer 3.23 prints.
LINES = {
    "one query": """\
> q
> none
>\x20
""",
    "-l 6 -b -c -L -s one query": """\
> q  Len = 30
      12        12        12
nnnnrykmacgu
       3        24         7
gaccagt
> q Reverse  Len = 30
       3        10         7
gaccagt
> none  Len = 0
> none Reverse  Len = 0
>   Len = 14
>  Reverse  Len = 14
      10        14        13
ccnnnnrykmacg
""",
    "-mumcand -l 6 -r -F -n one query query": """\
> q Reverse
  r         3        21         7
> none Reverse
>  Reverse
> q Reverse
  r         3        21         7
> none Reverse
>  Reverse
""",
    "-l 6 -r -c one query": """\
> q Reverse
       3        10         7
> none Reverse
>  Reverse
      10        14        13
""",
    "-maxmatch -l 6 -b many query": """\
> q
  r1            1        24         7
  r1            3        24         7
  =é           9        24         7
  =é           1        24         7
  r1           10        24         7
> q Reverse
  r1            1        21         7
  r1            3        21         7
  =é           9        21         7
  =é           1        21         8
  r1           10        21         7
> none
> none Reverse
>\x20
>  Reverse
""",
    "-mumreference -l 5 one swapped": """\
> s
       8         1         6
       1         9         6
       8        16         6
> t
       6         1         8
       1        10         6
""",
    "-mum -l 5 one swapped": """\
> s
       1         9         6
> t
       1        10         6
       6         1         8
""",
    "-l 3 -s -b protein protein": """\
> p
       1         1        21
mkvlhedwrspqnyfilmke*
> p Reverse
""",
}


@pytest.mark.parametrize("arguments", LINES)
def test_the_lines_are_mummers(arguments, run):
    for name, content in FILES.items():
        write(name, content)
    assert run("mummer", *arguments.split())[:2] == (0, LINES[arguments])


def test_c_counts_a_reverse_match_on_the_forward_strand(run):
    files = write("r.fa", ">r\nTTGACCAGTCC\n"), write("q.fa", ">q\nAAAACTGGTCG\n")
    assert run("mummer", "-l", 6, "-b", "-c", *files).out.split()[-3:] == ["3", "10", "7"]
    assert run("mummer", "-l", 6, "-b", *files).out.split()[-3:] == ["3", "2", "7"]


def naive_section(references, strand, mode, known):
    """Rows of record, start in it, start in the strand and length, in MUMmer's order."""
    tree = "".join(c if c in known + "|" else "{" for c in "|".join(references)) + "~"
    found = []
    for j in range(len(strand)):
        for i in sorted(range(len(tree)), key=lambda i: tree[i:]):
            n = 0
            while j + n < len(strand) and tree[i + n] == strand[j + n]:
                n += 1
            if n >= 4 and not (i and j and tree[i - 1] == strand[j - 1]):
                counts = [
                    sum(text.startswith(tree[i : i + n], k) for k in range(len(text)))
                    for text in (tree, strand)
                ]
                if mode == "-maxmatch" or (counts[0] == 1 and (mode != "-mum" or counts[1] == 1)):
                    found.append((tree.count("|", 0, i), i - tree.rfind("|", 0, i), j + 1, n))
    return sorted(found) if mode == "-mum" else found


@pytest.mark.parametrize("mode", ["-mum", "-mumreference", "-maxmatch"])
@pytest.mark.parametrize("only_bases", [False, True])
def test_against_brute_force_in_small_batches(mode, only_bases, run, monkeypatch):
    monkeypatch.setattr(rows, "RUN_ROWS", 16)
    monkeypatch.setattr(rows, "_SAMPLES_PER_RUN", 4)
    monkeypatch.setattr(mummer_lines, "_HEADERS_A_WRITE", 3)
    monkeypatch.setattr(mummer_lines, "_LETTERS_A_WRITE", 20)
    monkeypatch.setattr(mummer_matches, "_PIECE", 37)
    random = Random(1)
    words = ["ACGTA", "TTGCA", "NNNNN", "AAAAAA", "GAUUR", *"ACGTN"]
    references, queries = (
        ["".join(random.choices(words, k=count)) for count in counts]
        for counts in ([25, 0, 3, 3, 25, 0], [0, 20, 0, 0, 0, 20, 4, 0])
    )
    expected = []
    for number, query in enumerate(queries):
        reverse = query[::-1].translate(str.maketrans("ACGTRU", "TGCAYN"))
        for strand, header in ((query, f"> {number}"), (reverse, f"> {number} Reverse")):
            expected.append(header)
            known = "ACGT" if only_bases else "ACGTNRU"
            for record, i, j, n in naive_section(references, strand, mode, known):
                expected += [f"  {record}  {i:8}  {j:8}  {n:8}", strand[j - 1 : j - 1 + n].lower()]
    files = (
        write(name, "".join(f">{number}\n{each}\n" for number, each in enumerate(records)))
        for name, records in (("r", references), ("q", queries))
    )
    found = run("mummer", mode, "-b", "-s", "-l", 4, *["-n"] * only_bases, *files)
    assert found.out.splitlines() == expected and len(expected) > 2 * len(queries) + 8


def test_names_are_printed_byte_for_byte_and_shared_ones_get_a_warning(capsysbinary):
    Path("r.gz").write_bytes(gzip.compress(b">\xff\\\nGATTACA\n>\xff\\\nCC\n>abc\n"))
    assert cli.run(["mummer", "-l", "7", "r.gz", "r.gz"]) == 0
    out, err = capsysbinary.readouterr()
    assert out == b"> \xff\\\n  \xff\\          1         1         7\n> \xff\\\n> abc\n"
    assert b"several records of the reference share a name" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-mum -maxmatch", "give -mum or -maxmatch, not both"),
        ("-mumcand -mum", "give -mum or -mumreference, not both"),
        ("-b -r", "give -b or -r, not both"),
        ("-c", "-c goes with -b or -r"),
        ("-l many", "'-l'"),
    ],
)
def test_what_mummer_refuses(flags, message, run):
    status, out, err = run("mummer", *flags.split(), write("r", FILES["one"]), "r")
    assert (status, out) == (2, "") and message in err


def test_an_empty_file_stops_a_script_as_it_does_with_mummer(run):
    full, empty = write("full", FILES["one"]), write("empty", "")
    for files in ((empty, full), (full, full, empty)):
        assert "empty holds no FASTA record" in run("mummer", *files).error
