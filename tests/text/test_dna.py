import naive
import numpy as np
from samples import noise, with_records

from sublce.text import dna


def test_the_reverse_complement_of_a_text_in_several_pieces(monkeypatch):
    monkeypatch.setattr(dna, "pieces_of", lambda symbols: np.array_split(symbols, 3))
    data = noise(100)
    other_strand = dna.reverse_complement(with_records([data]))
    assert other_strand.symbols.tobytes() == naive.reverse_complement(data)
