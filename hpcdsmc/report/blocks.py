"""What a page is made of. Plain strings are escaped; only `Markup` is not."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from markupsafe import Markup
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Formula:
    """An equation that may be broken between its parts."""

    left: Markup
    parts: Sequence[tuple[str, Markup]]  # each with the group that colours it


@dataclass(frozen=True)
class Table:
    header: Sequence[str]  # empty for a list of names and values
    rows: Sequence[Sequence[str]]
    caption: str = ""

    @classmethod
    def headed(cls, rows: Sequence[Sequence[str]], caption: str = "") -> "Table":
        """The first of the rows is the header."""
        return cls(rows[0], rows[1:], caption)


@dataclass(frozen=True)
class Picture:
    name: str  # of its file
    figure: Figure
    caption: str


@dataclass(frozen=True)
class AnimationFrame:
    label: str
    views: Sequence[tuple[bytes, str]]  # each a square PNG, and the text under it


@dataclass(frozen=True)
class Animation:
    frames: Sequence[AnimationFrame]
    caption: str


@dataclass(frozen=True)
class Listing:
    """Text to copy, folded away under its title."""

    title: str
    text: str


Block = Heading | Paragraph | Formula | Table | Picture | Animation | Listing


def warning_paragraphs(texts: Iterable[str]) -> list[Paragraph]:
    """They keep their first letters, which may be those of a file, a key or a symbol."""
    return [Paragraph(f"Warning: {text}", warning=True) for text in texts]


def of_species(name: str, block: Block) -> Block:
    """Among those of the other species of a mixture."""
    if isinstance(block, Heading):
        return Heading(f"{name}: {block.text[0].lower()}{block.text[1:]}")
    return replace(block, name=f"{name}-{block.name}") if isinstance(block, Picture) else block


@dataclass(frozen=True)
class PageSection:
    name: str  # its anchor, and the prefix of its figures' files
    title: str
    blocks: Sequence[Block]
