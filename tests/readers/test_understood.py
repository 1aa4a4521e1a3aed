"""`pnfem init` writes a case for a lab's own files, and `pnfem check` shows what it took from them."""

import shutil

import imitations
import matplotlib.image
import pytest
from conftest import DATA, run

import pnfem
from pnfem.readers.description import describe
from pnfem.readers.template import write_case_for, write_template


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "log.mpt").write_text(imitations.eclab(imitations.KnownLog(interval=900)).write())
    shutil.copy(DATA / "lab-files" / "profiles.npz", tmp_path)
    return tmp_path


def test_from_two_files_to_a_case_that_can_be_used(folder):
    files = ["--current", "log.mpt", "--profiles", "profiles.npz"]
    assert "EC-Lab text, 18 rows" in run("init", *files, cwd=folder).stdout
    with pytest.raises(pnfem.InputError, match=r"\?"):
        pnfem.read_case(folder / "case.toml")

    text = (folder / "case.toml").read_text()
    for value in ("4", "11.28", "1", "h", "mm", "M"):
        text = text.replace('"?', f'"{value}', 1)
    (folder / "case.toml").write_text(text)
    shown = run("check", "case.toml", "--plot", "read.png", cwd=folder).stdout
    for words in (
        "current in mA from 'I/mA'",
        "a log with a duration of 13500 s (3.75 h)",
        "charge passed 0.1575 C",
        "from 0 s: 50 uA for 5400 s",
        ": rest for 3600 s",
        "from 9000 s (2.5 h): -25 uA for 4500 s",
        "agrees with the log's own count",
        "concentration in M from 'c'",
        "The case can be used.",
    ):
        assert words in shown
    assert matplotlib.image.imread(folder / "read.png").std() > 0.05


@pytest.mark.parametrize("name", ["log.mpt", "profiles.npz"])
def test_init_never_replaces_a_data_file(folder, name):
    before = (folder / name).read_bytes()
    with pytest.raises(pnfem.InputError, match="run pnfem init --current") as caught:
        write_template(folder / name, example=False, force=True)
    assert "--force" not in str(caught.value)
    with pytest.raises(pnfem.InputError, match="this is the data file"):
        write_case_for(folder / name, [folder / name], [], force=True)
    assert (folder / name).read_bytes() == before


def test_a_file_that_needs_a_key_still_gets_its_case(tmp_path):
    (tmp_path / "log.csv").write_text("t [s],I1 [uA],I2 [uA]\n0,5,1\n1,5,1\n")
    findings = write_case_for(tmp_path / "cases/a.toml", [tmp_path / "log.csv"], [], force=False)
    assert "more than one column looks like the current" in findings.notes[0]
    assert 'file = "../log.csv"' in (tmp_path / "cases/a.toml").read_text()


def test_a_long_programme_is_abridged():
    log = imitations.KnownLog([(5e-5, 3), (0, 2)] * 20)
    lines = describe(imitations.read_files("current", imitations.nova(log).write()))
    steps = []
    with pytest.raises(pnfem.InputError, match="profiles"):
        steps.extend(line[10:] for line in lines if line[10:].startswith(("from", "29 more")))
    assert steps[:2] == ["from 0 s: 50 uA for 270 s", "from 270 s: rest for 180 s"]
    assert steps[10:] == ["29 more steps", "from 8820 s (2.45 h): rest for 180 s"]
