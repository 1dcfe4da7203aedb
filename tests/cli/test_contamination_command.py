from pathlib import Path

from wording import saved


def test_the_command(run):
    saved("c.jsonl", ["x", "a b c d", "p q r"])
    Path("i.jsonl").write_text('{"q": "A b c d e"}\n{"q": "p q r s"}\n{"q": "a b"}\n')
    Path("j.jsonl").write_text('{"q": "u v w"}\n')
    items = "--items", "i.jsonl", "--items", "j.jsonl"
    outcome = run("contamination", "c.jsonl", *items, "--items-field", "q", "--words", 3)
    assert outcome.rows == [
        ["item", "words", "covered", "best_record", "best_covered", "edits", "leaked"],
        ["i.jsonl:1", "5", "4", "c.jsonl:2", "4", "-1", "1"],
        ["i.jsonl:2", "4", "3", "c.jsonl:3", "3", "-1", "1"],
        ["i.jsonl:3", "2", "-1", "", "0", "-1", "0"],
        ["j.jsonl:1", "3", "0", "", "0", "-1", "0"],
    ]
    assert outcome.err.splitlines()[-4:] == [
        "Benchmark  Items  Leaked  Verbatim  With edits  In part  Not checked  Rows that leak",
        "i.jsonl        3       2         0           0        2            1               2",
        "j.jsonl        1       0         0           0        0            0               0",
        "All            4       2         0           0        2            1               2",
    ]
    assert "--items-field" in run("contamination", "c.jsonl", *items).error
    assert (
        "covers itself" in run("contamination", "c.jsonl", "--items", "c.jsonl", "--words", 3).err
    )
