"""The form in which words are compared: Unicode's compatibility decomposition, with case folded.

Two words have one folded form if they are equal after NFKC and case folding. Decomposing (NFKD)
tells the same words apart as NFKC does, and needs only a table and a sort of each letter's marks.
"""

import functools
import unicodedata

import numpy as np

from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import HALF_VECTOR_BYTES, as_word, copy_half_vector, keep_out_of_line
from sublce.kernels.struct import Struct
from sublce.system.arrays import Array, Bytes, Hashes
from sublce.text.utf8 import character_at, put_character

CODES = 0x30000  # no character in a later plane has a case, a decomposition or a combining class
# Folding multiplies a word's bytes by at most 11, and sorting its marks takes as much room again.
GROWTH = 22
_NO_CLASS = 256


class Foldings(Struct):
    starts: Hashes  # a character c folds to codes[starts[c]:starts[c + 1]]
    codes: Hashes
    offsets: Hashes  # and as UTF-8, to spellings[offsets[c]:offsets[c + 1]]
    spellings: Bytes
    # The combining class of its folded form's first and last character. It is 0 but for some marks.
    first_classes: Bytes
    last_classes: Bytes

    @inline
    def _class_of(self, code: int) -> int:
        return as_word(self.first_classes[np.uint64(min(code, CODES - 1))])

    @routine
    def fold(self, data: Bytes, at: int, stop: int, out: Bytes) -> int:
        """Write the folded form of the word data[at:stop] as UTF-8, and count its bytes.

        `out` needs GROWTH times the word's bytes, and HALF_VECTOR_BYTES more.
        """
        keep_out_of_line()
        nbytes = last_class = 0
        in_order = True
        while at < stop:
            length, code = character_at(data, at, stop)
            at += length
            if code >= CODES:
                nbytes, last_class = put_character(out, nbytes, code), 0
                continue
            start, end = (
                as_word(self.offsets[np.uint64(code)]),
                as_word(self.offsets[np.uint64(code + 1)]),
            )
            copy_half_vector(self.spellings, start, out, nbytes)
            for done in range(HALF_VECTOR_BYTES, end - start):
                out[nbytes + done] = self.spellings[start + done]
            nbytes += end - start
            in_order &= not 0 < self._class_of(code) < last_class
            last_class = as_word(self.last_classes[np.uint64(code)])
        at = 0
        while at < nbytes and not in_order:
            at = self._sort_marks(out, at, nbytes)
        return nbytes

    @routine
    def _sort_marks(self, word: Bytes, start: int, nbytes: int) -> int:
        """Sort the marks at word[start] by class, and return where the next ones may start.

        Each pass copies one class to the room after the word, so a long run takes linear time.
        """
        keep_out_of_line()
        written, wanted, at, length = nbytes, 0, start, 0
        while wanted != _NO_CLASS:
            at, following = start, _NO_CLASS
            while at < nbytes:
                length, code = character_at(word, at, nbytes)
                if self._class_of(code) == 0:
                    break
                if self._class_of(code) == wanted:
                    written = put_character(word, written, code)
                elif self._class_of(code) > wanted:
                    following = min(following, self._class_of(code))
                at += length
            wanted = following
        for k in range(at - start):
            word[start + k] = word[nbytes + k]
        return at + length

    @inline
    def head(self, data: Bytes, at: int, stop: int) -> int:
        """Some bits from the first letters of a word's folded form. For ASCII, its first 8 bytes.

        The marks that have a class are added up, since their order can differ.
        """
        head = marks = bits = 0
        while at < stop and bits < 64:
            length, code = character_at(data, at, stop)
            code = min(code, CODES - 1)
            for part in range(
                as_word(self.starts[np.uint64(code)]), as_word(self.starts[np.uint64(code + 1)])
            ):
                code = as_word(self.codes[np.uint64(part)])
                if bits < 64 and self._class_of(code):
                    marks += code
                elif bits < 64:
                    head, bits = head ^ (code << bits), bits + (8 if code < 0x80 else 16)
            at += length
        return head ^ (marks << 24)


@functools.cache
def categories() -> Bytes:
    """The first letter of the general category of each character below CODES."""
    names = "".join(map(unicodedata.category, map(chr, range(CODES))))
    return np.frombuffer(names.encode(), np.uint8)[::2]


def _split(values: Array) -> tuple[Hashes, Array]:
    """The bounds of the parts that a 0 ends, and those parts end to end."""
    starts = np.append(0, np.flatnonzero(values == 0) - np.arange(CODES))
    return starts.astype(np.uint32), values[values != 0]


@functools.cache
def foldings() -> Foldings:
    # All the characters are folded as one string, in which a NUL follows each.
    codes = np.zeros((CODES, 2), np.uint32)
    codes[1:, 0], codes[0, 0] = np.arange(1, CODES), ord(" ")
    string = unicodedata.normalize("NFKD", codes.tobytes().decode("utf-32-le", "surrogatepass"))
    string = unicodedata.normalize("NFKD", string.casefold())
    starts, folded = _split(np.frombuffer(string.encode("utf-32-le", "surrogatepass"), np.uint32))
    offsets, spellings = _split(np.frombuffer(string.encode(errors="surrogatepass"), np.uint8))
    classes, marks = np.zeros(CODES, np.uint8), np.flatnonzero(categories() == ord("M"))
    classes[marks] = [unicodedata.combining(chr(code)) for code in marks.tolist()]
    firsts, lasts = (classes.take(folded[at], mode="clip") for at in (starts[:-1], starts[1:] - 1))
    return Foldings(
        starts, folded, offsets, np.pad(spellings, (0, HALF_VECTOR_BYTES)), firsts, lasts
    )
