"""Studies for the tests."""

from gases import case_file, tables

from hpcdsmc import Study


def study(sweep=None, run=None, **sections):
    """Of the small pancake, with other [run] values."""
    return Study.from_dict(tables(**run or {}) | {"sweep": sweep or {}} | sections)


def study_file(folder, sections, **run):
    path = folder / "study.toml"
    path.write_text(case_file(folder, **run).read_text() + sections, "utf-8")
    return path
