"""A ramp or a cross section in a file: which column is the key, and which holds each target's values."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from pathlib import Path

from hpcdsmc.case.table_headings import FACTOR, fits, is_reading, is_unit, named_target, recognise
from hpcdsmc.errors import InputError
from hpcdsmc.tables.headings import PERCENT, ColumnHeading, TableKind, words_in
from hpcdsmc.tables.names import IGNORE, ColumnNames, Columns, option
from hpcdsmc.tables.numbers import is_number, is_zero
from hpcdsmc.tables.reader import TableReader
from hpcdsmc.units import TIME, Dimension

LARGEST_FILE = 10_000_000  # bytes

_COUNTER = re.compile(r"(step|segment|stage|point|row|line|index|idx|id|no|nr|n|i|#|number|unnamed|0| )+")
_DURATION = re.compile(r"\b(durations?|length|interval|dwell|dt|δt|delta|time step)\b")
_SEGMENT = re.compile(r"\b(step|segment|stage)\b")
_CLOCK_OR_DURATION = re.compile(r"\b(ramp time|hold|wait)\b")


@dataclass(frozen=True)
class Wanted:
    """What a section needs of its table."""

    key: Dimension
    value: Dimension
    key_heading: str  # an example
    targets: tuple[str, ...]
    others: tuple[str, ...] = ()  # targets of the same dimension, which this table must not name
    # Other keys, each with an example of its heading. They are read before the values.
    more_keys: Mapping[Dimension, str] = field(default_factory=dict)
    doubt: tuple[str, str] | None = None  # a pattern in the values' heading, and the remark that it draws
    # Patterns in the headings of those keys and of the values that name something else, and the fix.
    impostors: tuple[tuple[str, str], ...] = ()

    @property
    def fix(self) -> str:
        """For a file that is no such table."""
        own = ",".join([self.key_heading, *self.more_keys.values(), self.heading()])
        header = "time (ms),power (W)" if self.key is TIME else own
        return f'Give a CSV or .xlsx file with units in its headings, like "{header}".'

    def heading(self, target: int = 0) -> str:
        """An example for the values of that target."""
        return f"{self.targets[min(target, len(self.targets) - 1)]} ({self.value.example.partition(' ')[2]})"


def read_quantities(
    path: Path, wanted: Wanted, columns: Columns = None
) -> tuple[dict[int, list[object]], list[str]]:
    """By line, the key and then the values, as a case has them: factors are numbers. And remarks."""
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113, since Path's can raise
        raise InputError(f"it is not a file. {wanted.fix}")
    dimensions = wanted.key, wanted.value, *wanted.more_keys
    kind = TableKind(
        partial(recognise, dimensions),
        partial(_choose, wanted),
        partial(is_unit, dimensions),
        LARGEST_FILE,
        wanted.fix,
        is_measured=False,
        names=ColumnNames.parse(columns),
    )
    table = TableReader(path, kind)
    rows = {
        line: [_quantity(table, *pair, line, kind.fix) for pair in zip(table.headings, cells, strict=True)]
        for line, cells in table
    }
    return rows, table.remarks


def _choose(wanted: Wanted, headings: list[ColumnHeading]) -> tuple[list[ColumnHeading], list[str]]:
    # Not the columns in front without a heading, where pandas and R number their rows.
    start = next((heading.index for heading in headings if heading.text), 0)
    filled = [
        _by_cells(heading, wanted)
        for heading in headings
        if heading.given or (heading.index >= start and _holds_quantities(heading))
    ]
    if flawed := [column for column in filled if column.flaw]:
        name = wanted.key_heading if flawed[0].role == "key" else wanted.heading()
        raise InputError(f"{flawed[0]} {flawed[0].flaw} Or say which, like {option(flawed[0].index, name)}.")
    if len(filled) < 2:
        raise InputError(
            "it has only one column of numbers. Give two, with a comma, a semicolon or a tab between."
        )
    more_keys = [_other_key(filled, *each) for each in wanted.more_keys.items()]
    filled = [column for column in filled if column not in more_keys]
    key = _key([column for column in filled if column.role == "key"], filled, wanted)
    values = _values([column for column in filled if column.role != "key"], filled, wanted)
    _require_meant(values, wanted)
    _refuse_impostors([*more_keys, *values], wanted)
    remarks = [
        f"{column} was ignored (if rightly, say {option(column.index, IGNORE)})"
        for column in filled
        if column not in (key, *values) and (column.text or column.below)
    ]
    return [key, *more_keys, *values], remarks + _guesses(values, wanted)


def _other_key(filled: Sequence[ColumnHeading], dimension: Dimension, heading: str) -> ColumnHeading:
    def is_one(column: ColumnHeading) -> bool:
        return fits(f"1 {column.unit}" if column.unit else next(iter(column.sample), ""), dimension)

    if not (found := list(filter(is_one, filled))):
        free = next((column for column in filled if column.role == "other"), None)
        raise InputError(
            f"no column has a unit of {dimension.name}. Give one row for each value, and head that column "
            f'like "{heading}".' + (f" Or name it, like {option(free.index, heading)}." if free else "")
        )
    first, *rivals = [column for column in found if column.given] or found
    if rivals:
        raise InputError(
            f"{first} and {rivals[0]} could each be the {dimension.name}. Give one row for each value, with "
            f'one column like "{heading}". Or leave one out, like {option(rivals[0].index, IGNORE)}.'
        )
    return first


def _require_meant(values: Sequence[ColumnHeading], wanted: Wanted) -> None:
    known = (*wanted.targets, *wanted.others)
    for place, column in enumerate(values):
        if is_reading(column, wanted.targets):
            fault = "seems to hold error bars or a monitor's readings"
        elif (named := named_target(column, known) or 0) >= len(wanted.targets):
            fault = f"names {known[named]}, which is no target here"
        else:
            continue
        raise InputError(
            f"{column} {fault}. Leave it out with {option(column.index, IGNORE)}, or if it is meant, say "
            f"{column.suggestion(wanted.heading(place))}."
        )


def _refuse_impostors(columns: Sequence[ColumnHeading], wanted: Wanted) -> None:
    names = *wanted.more_keys.values(), wanted.heading()
    for column, name, (pattern, fix) in zip(columns, names, wanted.impostors, strict=False):
        if re.search(pattern, column.wording, re.IGNORECASE):
            raise InputError(f"{column} {fix} If it is that already, say {column.suggestion(name)}.")


def _guesses(values: Sequence[ColumnHeading], wanted: Wanted) -> list[str]:
    remarks = [
        f"the MW in {column} was read as mW"
        for column in values
        if column.unit == "mW" and "MW" in column.wording and "mW" not in column.wording
    ]
    if wanted.doubt and re.search(wanted.doubt[0], values[0].wording, re.IGNORECASE):
        remarks.append(f"{values[0]} {wanted.doubt[1]}")
    targets = [named_target(column, wanted.targets) for column in values]
    if len(values) == 1 < len(wanted.targets) and targets != [None]:
        remarks.append(f"{values[0]} names one target, but was used for {', '.join(wanted.targets)}")
    if None in targets and len({tuple(words_in(column.wording)) for column in values}) > 1:
        pairs = ", ".join(map("{} for {}".format, values, wanted.targets))
        options = " ".join(column.suggestion(wanted.heading(k)) for k, column in enumerate(values))
        remarks.append(f"the columns were taken in order: {pairs} (if rightly, say {options})")
    return remarks


def _holds_quantities(heading: ColumnHeading) -> bool:
    """The rest are remarks, or count the rows."""
    is_counter = _COUNTER.fullmatch(" ".join(words_in(heading.text))) and all(
        map(str.isdigit, heading.sample)
    )
    return not is_counter and (heading.role != "other" or heading.has_numbers)


def _by_cells(heading: ColumnHeading, wanted: Wanted) -> ColumnHeading:
    """A column whose heading has no unit that fits may have one in each cell."""
    first = next(iter(heading.sample), "")
    if heading.role != "other" or is_number(first):
        return heading
    if first.endswith(PERCENT):
        return replace(heading, role="value", unit=PERCENT)
    role = "key" if fits(first, wanted.key) else "value" if fits(first, wanted.value) else "other"
    return replace(heading, role=role)  # type: ignore[arg-type]


def _key(keys: Sequence[ColumnHeading], filled: Sequence[ColumnHeading], wanted: Wanted) -> ColumnHeading:
    if not keys:
        raise _unknown(filled, wanted, wanted.key)
    instants = [key for key in keys if not _is_duration(key, wanted)]
    if not instants:
        raise InputError(
            f"{keys[0]} seems to hold the length of each segment, but a ramp needs the time since its start. "
            "Give the running sum, under a first row for time 0. If these are such times, say "
            f"{keys[0].suggestion(wanted.key_heading)}."
        )
    key, *rivals = [key for key in keys if key.given] or instants
    if rivals:
        raise InputError(
            f"{key} and {rivals[0]} could each be the {wanted.key.name}. "
            f"Leave one out, like {option(rivals[0].index, IGNORE)}."
        )
    if _is_duration(key, wanted):
        raise InputError(f"{key} is named as the length of each segment. Give the times since the start.")
    return key


def _is_duration(key: ColumnHeading, wanted: Wanted) -> bool:
    """A name like "ramp time" can mean either, and only a clock starts from 0."""
    words = " ".join(words_in(key.given or key.text))
    starts_at_zero = all(map(is_zero, key.sample[:1]))
    if _SEGMENT.search(words):
        is_length = not (starts_at_zero and "start" in words)
    else:
        is_length = bool(_CLOCK_OR_DURATION.search(words)) and not starts_at_zero
    return wanted.key is TIME and (is_length or bool(_DURATION.search(words)))


def _values(
    others: Sequence[ColumnHeading], filled: Sequence[ColumnHeading], wanted: Wanted
) -> list[ColumnHeading]:
    """One column for all targets, or one for each, in the order of the targets."""
    values, count = [column for column in others if column.role == "value"], len(wanted.targets)
    named = [column for column in values if column.given]
    unclear = [column for column in others if column.role == "other"]
    if not values or (unclear and not named and len(values) < count):
        raise _unknown(filled, wanted, wanted.value)
    if unclear and not named and (shares := [column for column in values if column.unit == PERCENT]):
        raise InputError(
            f"{shares[0]} may not be the ramp, since {unclear[0]} holds numbers too. Give that a unit of "
            f"{wanted.value.name}, or leave it out, like {option(unclear[0].index, IGNORE)}."
        )
    values = named if len(named) >= count else values
    if len(values) == 1:
        return values
    targets = [named_target(column, wanted.targets) for column in values]
    if sorted(target for target in targets if target is not None) == list(range(count)):
        values = [values[targets.index(target)] for target in range(count)]
    elif len(values) != count or any(target not in (None, place) for place, target in enumerate(targets)):
        options = (column.suggestion(wanted.heading(k)) for k, column in enumerate(values[:count]))
        raise InputError(
            f"it has {len(values)} values in a row for {', '.join(wanted.targets)}, and its headings do not "
            f"tell which is for which. Give one for all, or name one for each, like {' '.join(options)}."
        )
    if len({column.unit in (FACTOR, PERCENT) for column in values}) > 1:
        raise InputError(
            f"it mixes factors and values. Leave one kind out, like {option(values[-1].index, IGNORE)}."
        )
    return values


def _unknown(filled: Sequence[ColumnHeading], wanted: Wanted, lacking: Dimension) -> InputError:
    free = [column for column in filled if column.role == "other"] or list(filled)
    roles = {column.role for column in filled}
    names = [wanted.key_heading] * ("key" not in roles)
    names += [wanted.heading(k) for k in range(len(wanted.targets))] * (bool(names) <= ("value" not in roles))
    options = " ".join(option(column.index, name) for column, name in zip(free, names, strict=False))
    return InputError(
        f"{free[0]} has no unit of {lacking.name}. {wanted.fix} Or name the columns, like {options}."
    )


def _quantity(
    table: TableReader[ColumnHeading], heading: ColumnHeading, cell: str, line: int, fix: str
) -> object:
    if not (cell := cell.strip()):
        raise InputError(
            f"line {line}: column {heading.index + 1} is empty. Fill it, or start a line of remarks with #."
        )
    if not (number := table.numbers.spelt(cell, heading, line)):
        return cell
    if not heading.unit:
        raise InputError(f"line {line}: {cell!r:.60} has no unit, and nor has {heading}. {fix}")
    if heading.unit in (FACTOR, PERCENT):
        return float(Decimal(number) / 100 if heading.unit == PERCENT else number)
    return f"{number} {heading.unit}"
