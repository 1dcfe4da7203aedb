import json
from pathlib import Path

import pytest
from samples import write

DOCUMENTS = ["é the tide comes in twice a day", "😀 and the tide comes in\tagain", "no more"]


@pytest.fixture
def corpus(run):
    write("c.jsonl", "".join(json.dumps({"text": each}) + "\n" for each in DOCUMENTS))
    assert "a finder for 8 symbols" in run("build", "c.jsonl", "-o", "f.lce", "--finder", 8).err
    return "c.jsonl"


def test_info_and_verify(run, corpus):
    described = json.loads(run("info", "f.lce", "--json").out)
    assert (described["method"], described["min_length"]) == ("finder", 8)
    assert run("verify", "f.lce").out == "ok: the finder is whole\n"
    assert "is what this text gives" in run("verify", "f.lce", corpus).out
    other = write("d.jsonl", Path(corpus).read_text().replace("more", "mare"))
    assert "checksum does not match" in run("verify", "f.lce", other).error
    data = bytearray(Path("f.lce").read_bytes())
    data[-20] ^= 1
    Path("f.lce").write_bytes(data)
    assert "damaged" in run("verify", "f.lce").error


@pytest.mark.parametrize(
    "option", ["--tau 8", "--method sync", "--backward", "--no-long-lce", "--scheduler local"]
)
def test_options_that_a_finder_has_no_use_for(run, corpus, option):
    refused = run("build", corpus, "-o", "g.lce", "--finder", 8, "--seed", 1, *option.split())
    assert refused.status == 2 and f"{option.split()[0]} is for an LCE index" in refused.err


def test_a_finder_is_no_index(run, corpus):
    for command in (["query", corpus, 0, 1], ["sort", corpus, "--positions", write("p", "0\n")]):
        assert "is a finder, not an LCE index" in run(*command, "--index", "f.lce").error
