import errno
import os
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import METHODS, array, noise, write

import sublce
from sublce.index import container
from sublce.system.mapping import place_of

SAVED = Path(__file__).parents[1] / "saved"
TEXT = noise(300) * 4


@pytest.fixture
def saved():
    sublce.build(TEXT, tau=8, seed=0).save("saved.lce")
    return Path("saved.lce").read_bytes()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_a_saved_file(method):
    assert list(SAVED.glob(f"version-*/{method}.lce"))


def test_the_file_is_safetensors_and_is_mapped(saved):
    samples = sublce.load("saved.lce", TEXT).handle.forward.structure.samples
    assert place_of(samples).path.name == "saved.lce"
    assert np.array_equal(safetensors.numpy.load(saved)["forward.samples"], samples)


def test_another_text_is_refused(saved):
    changed = TEXT[:700] + b"#" + TEXT[701:]
    for text, check in ((changed, True), (TEXT[1:], False), (array(TEXT).astype(np.int16), False)):
        with pytest.raises(sublce.FormatError, match="the text differs"):
            sublce.load("saved.lce", text, check=check)
    assert len(sublce.load("saved.lce", changed, check=False)) == len(TEXT)


@settings(max_examples=600)
@given(st.data())
def test_any_damage_is_refused(saved, data):
    at = data.draw(st.integers(0, 900) | st.integers(0, len(saved))) % len(saved)
    flipped = saved[:at] + bytes([saved[at] ^ data.draw(st.integers(1, 255))]) + saved[at + 1 :]
    damaged = data.draw(st.sampled_from([flipped, saved[:at], saved + saved[at:]]))
    with pytest.raises(sublce.FormatError, match=r"damaged|truncated|newer"):
        sublce.load(write("damaged.lce", damaged), TEXT, check=False)


def test_a_newer_version_says_to_upgrade(monkeypatch):
    write_as = container.write
    with monkeypatch.context() as patch:
        patch.setattr(container, "write", lambda *given: write_as(*given[:3], version=99))
        sublce.build(TEXT).save("newer.lce")
    with pytest.raises(sublce.FormatError, match=r"version 99.*upgrade"):
        sublce.load("newer.lce", TEXT)


@pytest.mark.parametrize(
    "fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")]
)
def test_an_interrupted_save_leaves_the_older_file_whole(saved, fault, monkeypatch):
    def fail(_):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(fault)):
        sublce.build(TEXT, tau=2).save("saved.lce")
    assert [(path.name, path.read_bytes()) for path in Path().iterdir()] == [("saved.lce", saved)]


def test_saving_over_the_text_or_over_an_open_index(saved):
    Path("link").symlink_to(write("text", TEXT))
    with pytest.raises(ValueError, match="would overwrite an input"):
        sublce.build(Path("text")).save("link")
    index = sublce.load("saved.lce", TEXT)
    index.save("saved.lce")
    assert Path("saved.lce").read_bytes() == saved and index.lce(0, 300) == 900
