import numpy as np

from sublce.cli import tables


def test_numbers_of_every_length_beside_labels_over_several_writes(monkeypatch, capsys):
    monkeypatch.setattr(tables, "_ROWS_A_WRITE", 7)
    numbers = [10**digits - less for digits in range(19) for less in (1, 0)] + [2**63 - 1]
    names, chosen = ["", "unused", "дом"], np.arange(len(numbers)) % 2 * 2
    tables.write_rows(tables.Labels(names, chosen), np.array(numbers))
    assert capsys.readouterr().out == "".join(
        f"{names[name]}\t{number}\n" for name, number in zip(chosen, numbers, strict=True)
    )
