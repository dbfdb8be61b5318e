import math
from typing import Annotated, Literal

import pytest
from pydantic import AfterValidator, Field

from hpcdsmc.errors import InputError
from hpcdsmc.validation import Schema, naming_field, validated


def even(number):
    if number % 2:
        raise InputError(f"{number} is odd. Give an even number.")
    return number


class Beam(Schema):
    power: Annotated[float, Field(gt=0)]
    shape: Literal["round", "flat"] = "round"
    passes: Annotated[int, AfterValidator(even)] = 2


class Laboratory(Schema):
    beams: Annotated[list[Beam], Field(min_length=1, max_length=2)]
    label: str | list[str] = ""


def test_sound_data_is_returned_with_its_defaults():
    assert validated(Laboratory, {"beams": [{"power": 2}]}, "lab.toml").beams == [Beam(power=2.0)]


@pytest.mark.parametrize(
    ("beam", "message"),
    [
        ({}, "beams[0].power: is missing. Add it."),
        ({"powr": 1}, "beams[0]: has an unknown key 'powr'. Did you mean 'power'?"),
        ({"power": "1"}, "beams[0].power: is '1'. It must be a finite number, without quotes."),
        ({"power": True}, "beams[0].power: is True. It must be a finite number, without quotes."),
        ({"power": math.inf}, "beams[0].power: is inf. It must be a finite number, without quotes."),
        ({"power": 0}, "beams[0].power: is 0. It must be above 0."),
        ({"power": 1, "shape": "falt"}, "beams[0].shape: 'falt' is not known. Did you mean 'flat'?"),
        ({"power": 1, "shape": 3}, "beams[0].shape: 3 is not known. Choose from: round, flat."),
        ({"power": 1, "passes": 3}, "beams[0].passes: 3 is odd. Give an even number."),
        (7, "beams[0]: is 7. It must be a table of keys and values."),
    ],
)
def test_an_error_names_the_file_the_field_and_the_fix(beam, message):
    with pytest.raises(InputError) as refusal:
        validated(Laboratory, {"beams": [beam]}, "lab.toml")
    assert str(refusal.value) == f"lab.toml: {message}"


def test_a_part_of_a_file_is_named_from_the_top():
    with pytest.raises(InputError, match=r"^lab.toml: room.beams: has 0 entries. It must have at least 1.$"):
        validated(Laboratory, {"beams": []}, "lab.toml", "room")


def test_the_members_of_a_union_are_not_fields():
    with pytest.raises(InputError, match=r"^lab.toml: label: is 3. It must be text.$"):
        validated(Laboratory, {"beams": [{"power": 1}], "label": 3}, "lab.toml")


def test_a_later_check_can_name_its_field():
    with pytest.raises(InputError, match=r"^lab.toml: passes: 3 is odd"), naming_field("lab.toml", "passes"):
        even(3)
