"""`phrases.txt`: what the large keys say, one phrase a line. The carer edits it."""

import unicodedata
from contextlib import suppress

from edgespell.base.errors import InputError
from edgespell.pipeline.folder import Folder

FILE = "phrases.txt"
_USUAL = ("I am in pain", "I am thirsty", "Please move me", "Thank you")
_HEADING = (
    "# The phrases of the large keys, one on each line. Yes, No and Call are always there.\n"
    "# Four fit at once. With more, a key turns to the next three. Changes show once you save.\n"
)


class Phrases:
    """`lines` are the phrases that were last read. `trouble` says why the file gave no newer."""

    def __init__(self, folder: Folder) -> None:
        self.path, self._folder = folder.path / FILE, folder
        self.shown_path = str(self.path.absolute())
        self.lines: tuple[str, ...] = _USUAL
        self.trouble = ""

    def offer_file(self) -> None:
        """Give the carer a file to edit. The usual phrases also work without one."""
        with suppress(InputError):
            if not self.path.exists():
                self._folder.write(FILE, _HEADING + "".join(f"{line}\n" for line in _USUAL))

    def read(self) -> None:
        self.trouble = ""
        try:
            content = self.path.read_bytes()
            is_wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
            text = unicodedata.normalize(
                "NFC", content.decode("utf-16" if is_wide else "utf-8-sig")
            )
        except FileNotFoundError:
            return  # Some editors save by removing the file first.
        except (OSError, UnicodeDecodeError) as error:
            why = getattr(error, "strerror", "it is not saved as UTF-8 text")
            self.trouble = f"{FILE} cannot be read ({why}), so the phrases stay as they were."
            return
        lines = (" ".join(line.split()) for line in text.splitlines())
        self.lines = tuple(dict.fromkeys(line for line in lines if line and line[0] != "#"))
