"""Notes and warnings as data: sentences for people, with a code for programs."""

from typing import Self


class Remark(str):
    """A note or a warning. Programs look at its `code`, so that its words are free to change.

    Attributes:
        code: What it is about, such as "few_periods". Remarks of one code say the same thing.
        about_input: The input may not mean what it was taken to mean.
    """

    code: str
    about_input: bool

    def __new__(cls, text: str, code: str = "", about_input: bool = False) -> Self:
        remark = super().__new__(cls, text)
        remark.code, remark.about_input = code, about_input
        return remark

    def reworded(self, text: str) -> "Remark":
        return Remark(text, self.code, self.about_input)


def doubt(text: str, code: str) -> Remark:
    """The warning that the input may not mean what it was taken to mean."""
    return Remark(f"Check the input. {text}", code, about_input=True)


def as_remark(text: str) -> Remark:
    """A plain string, as from an old stored file, is a remark without a code."""
    return text if isinstance(text, Remark) else Remark(text)
