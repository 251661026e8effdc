import random
import re

import pytest

from pbovel_nc.text.spans import spans_of

PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)")


def random_cell(dice):
    characters = dice.choices("0123456789" * 4 + ".,-+e ", k=dice.randrange(19))
    return dice.choice(["", "-"]) + "".join(characters)


def test_plain_numbers_have_exactly_the_value_that_python_reads():
    dice = random.Random(1)
    cells = [random_cell(dice) for _ in range(5000)]
    numbers = spans_of(cell.encode() for cell in cells).numbers()
    assert 1000 < numbers.is_plain.sum() < 4000
    for cell, is_plain, value in zip(cells, numbers.is_plain, numbers.values.tolist(), strict=True):
        has_few_digits = sum(map(str.isdigit, cell)) <= 15
        assert is_plain == (bool(PLAIN_NUMBER.fullmatch(cell)) and has_few_digits), cell
        if is_plain:
            assert repr(value) == repr(float(cell.replace(",", "."))), cell


@pytest.mark.parametrize("texts", [["QUAK", "", "A B"], ["Île", "x"], ["x" * 200, "y"]])
def test_texts_come_back_whole_without_their_padding(texts):
    cells = spans_of(f" {text}\t".encode() for text in texts)
    assert cells.trimmed().texts().tolist() == texts
