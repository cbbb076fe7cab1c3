"""Seeded damage to each kind of file, and the reading of it."""

import datetime
import io
import json
import random
import re
import shutil
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import xlwt

import pyhydro as ph
from pyhydro.cases import bundled
from pyhydro.program.formulation import formulate
from tests.newave.deck import write_deck

DATA = Path(__file__).parent / "data"
METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA
METHODS += (zipfile.ZIP_ZSTANDARD,) if hasattr(zipfile, "ZIP_ZSTANDARD") else ()

NUMBERS = [
    "0",
    "-1",
    "1",
    "2",
    "13",
    "0.5",
    "999",
    "9999",
    "1e300",
    "1e-300",
    "nan",
    "inf",
    "9" * 30,
]
TOML = [
    *NUMBERS,
    "true",
    '""',
    '"x"',
    '"\\u0000"',
    '"50%"',
    "[]",
    "[[]]",
    "[1, [2]]",
    '["x"]',
    "{}",
]
TOML += ["[{}]", "{ x = 1 }", "{ file = 1 }", "0001-01-01", "9999-12-31", "12:00:00", "-inf"]
TOML += ["2027-01-04T00:00:00Z", "100000000"]
JSON = [
    0,
    -1,
    1,
    0.5,
    10**9,
    10**400,
    1e300,
    np.nan,
    np.inf,
    None,
    True,
    "",
    "x",
    [],
    [[]],
    [0],
    {},
]


def damaged_bytes(data, rng):
    """Mostly near the ends, where headers and indexes are."""
    place = rng.choice([rng.randrange(len(data)), rng.randrange(100), -rng.randrange(1, 600)])
    place, size = place % len(data), rng.choice([1, 1, 2, 4, 40])
    new = rng.choice([rng.randbytes(size), rng.randbytes(size), b"\0" * size, b"\xff" * size, b""])
    return data[:place] + new + (data[place + size :] if rng.random() < 0.95 else b"")


def damaged_text(text, rng, pattern, values, keeps_width=False):
    """One match is replaced, by an odd value or another match. Or a line is lost or repeated."""
    matches = list(re.finditer(pattern, text))
    if not matches or rng.random() < 0.2:
        lines = text.split("\n")
        k = rng.randrange(len(lines))
        lines[k : k + 1] = rng.choice([[], [lines[k]] * 2])
        return "\n".join(lines)
    match = rng.choice(matches)
    new = rng.choice(values) if rng.random() < 0.75 else rng.choice(matches)[0]
    new = new.rjust(len(match[0]))[: len(match[0])] if keeps_width else new
    return text[: match.start()] + new + text[match.end() :]


def damaged_json(text, rng):
    owner = document = json.loads(text)
    while True:
        key = rng.choice(list(owner) if isinstance(owner, dict) else range(len(owner)))
        if not (isinstance(owner[key], dict | list) and owner[key] and rng.random() < 0.85):
            break
        owner = owner[key]
    if rng.random() < 0.2:
        del owner[key]
    else:
        owner[key] = rng.choice(JSON)
    return json.dumps(document)


def members_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return packed.getvalue()


def spoil(file, member):
    """Inverts some of that member's packed bytes."""
    with zipfile.ZipFile(file) as archive:
        start = archive.getinfo(member).header_offset + 30 + len(member) + 9
    data = bytearray(file.read_bytes())
    data[start : start + 20] = bytes(255 - byte for byte in data[start : start + 20])
    file.write_bytes(data)


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def deck_members(folder):
    shutil.rmtree(folder / "deck", ignore_errors=True)
    return {file.name: file.read_bytes() for file in sorted(write_deck(folder / "deck").iterdir())}


@cache
def workbook(is_old=False):
    days = [[datetime.datetime(2020, 1, day), 1.5 * day] for day in range(1, 9)]
    rows, book = [["date", "river"], *days], xlwt.Workbook() if is_old else openpyxl.Workbook()
    sheet = book.add_sheet("flows") if is_old else book.active
    for number, row in enumerate(rows):
        if is_old:
            sheet.write(number, 0, row[0], xlwt.easyxf(num_format_str="yyyy-mm-dd"))
            sheet.write(number, 1, row[1])
        else:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def case_text(rng, files):
    """With the paths in it made absolute."""
    file = rng.choice([x for x in files if x.stem not in ("sun_at_night", "moved_start_brazil")])
    text = file.read_text(encoding="utf-8")
    return re.sub(r'"([\w-]+\.(?:csv|toml))"', lambda x: f"'{file.parent / x[1]}'", text)


def with_odd_value(text, rng):
    values = r'"[^"\n]*"|\[[^\[\]\n]*\](?!\]?\n)|(?<![\w/])-?\d[\d.e-]*'
    return damaged_text(text, rng, rng.choice([values, r"(?<== ).+", r"\w+(?= =)"]), TOML)


@cache
def keys_by_table():
    """From the manual's reference, so that a new key is tried too."""
    keys = {}
    for line in (DATA.parents[1] / "docs/reference.md").read_text(encoding="utf-8").split("\n"):
        if line.startswith("#"):
            table = (re.findall(r"`\[+([\w.]+)", line) or ["uncertainty"])[0]
        elif key := re.match(r"\| `(\w+)`", line):
            keys.setdefault(table, []).append(key[1])
    return keys


def with_odd_key(text, rng):
    header = rng.choice([*re.finditer(r"^(?:\[+([\w.]+)\]+|format.*)\n", text, re.MULTILINE)])
    key = rng.choice(keys_by_table().get(header[1], list(keys_by_table())))
    rest = re.sub(rf"\A([^\[]*?)^{key} = .*", r"\1", text[header.end() :], flags=re.MULTILINE)
    return f"{text[: header.end()]}{key} = {rng.choice(TOML)}\n{rest}"


def case_file(rng, folder):
    files = [*sorted(DATA.glob("cases/**/*.toml")), DATA.parent / "io/samples/case_format_1.toml"]
    text = rng.choice([with_odd_value, with_odd_key])(case_text(rng, files), rng)
    formulate(ph.read_case(written(folder / "case.toml", text)))


def bundled_case(rng, folder):
    """These have histories and prices."""
    text = rng.choice([with_odd_value, with_odd_key])(case_text(rng, bundled().values()), rng)
    ph.read_case(written(folder / "case.toml", text))


def moved_case(rng, folder):
    """A base is merged and moved to the new start before either file is checked."""
    text = case_text(rng, [*bundled().values(), *sorted(DATA.glob("cases/**/*.toml"))])
    odd, start = rng.choice([with_odd_value, with_odd_key])(text, rng), "start = 2027-02-01"
    base, own = rng.choice([(text, odd), (odd, text), (odd, f"format = 1\n[horizon]\n{start}")])
    own = re.sub(r"start = [\d-]{10}", start, re.sub(r"(?m)^base =.*", "", own))
    written(folder / "base.toml", base)
    ph.read_case(written(folder / "case.toml", f'base = "base.toml"\n{own}'))


def deck(rng, folder):
    members = deck_members(folder)
    name = rng.choice(list(members))
    if name.upper().startswith(("HIDR", "VAZOES")) or rng.random() < 0.1:
        members[name] = damaged_bytes(members[name], rng)
    else:
        text = members[name].decode("latin-1")
        text = damaged_text(text, rng, r" ?\d[\d.]*", [*NUMBERS, "", "x"], rng.random() < 0.8)
        members[name] = text.encode("latin-1")
    formulate(ph.read_case(written(folder / "deck.zip", zipped(members))))


def deck_zip(rng, folder):
    data = zipped(deck_members(folder), rng.choice(METHODS))
    ph.read_case(written(folder / "deck.zip", damaged_bytes(data, rng)))


def policy(rng, folder):
    members = members_of(rng.choice(sorted(DATA.glob("format-*/*.npz"))).read_bytes())
    if rng.random() < 0.7:
        members["policy.json"] = damaged_json(members["policy.json"], rng)
    else:
        name = rng.choice(list(members))
        members[name] = damaged_bytes(members[name], rng)
    repr(ph.load_policy(written(folder / "policy.npz", zipped(members))))


def policy_zip(rng, folder):
    data = zipped(members_of((DATA / "format-1/blocks.npz").read_bytes()), rng.choice(METHODS))
    ph.load_policy(written(folder / "policy.npz", damaged_bytes(data, rng)))


def sheet(rng, folder):
    members = members_of(workbook())
    name = rng.choice([*members, *["xl/worksheets/sheet1.xml", "xl/workbook.xml"] * 4])
    values = [*NUMBERS, "", "x", "XFD1048576", "A99999999999", "s", "d", "e", "<"]
    text = members[name].decode().replace("><", ">\n<")
    text = damaged_text(text, rng, r'(?<==")[^"]*|(?<=>)[^<\n]+', values)
    members[name] = text.replace(">\n<", "><")
    ph.read_history(written(folder / "book.xlsx", zipped(members)))


def workbook_zip(rng, folder):
    data = zipped(members_of(workbook()), rng.choice(METHODS))
    ph.read_history(written(folder / "book.xlsx", damaged_bytes(data, rng)))


def old_workbook(rng, folder):
    data = bytearray(workbook(is_old=True))
    used = [place for place in range(len(data)) if any(data[place : place + 4])]
    for place in rng.sample(used, 3):
        data[place] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
    ph.read_history(written(folder / "book.xls", data))


def sof(rng, folder):
    file, name = folder / "case.sof.json", rng.choice(["tutorial", "endless_full_lake", "head"])
    file.unlink(missing_ok=True)
    ph.write_sof(ph.read_case(DATA / f"cases/{name}.toml"), file)
    ph.read_sof(written(file, damaged_json(file.read_text(encoding="utf-8"), rng)))


def cut_file(rng, folder):
    text = damaged_json((DATA / "sddp_jl/tutorial.cuts.json").read_text(encoding="utf-8"), rng)
    ph.read_cuts(written(folder / "cuts.json", text))


def refusals(kind, tries, seed, folder):
    """How many of so many damaged files get an InputError. Any other error is passed on."""
    refused = 0
    for number in range(seed * tries, (seed + 1) * tries):
        try:
            kind(random.Random(number), folder)
        except ph.InputError:
            refused += 1
        except Exception as error:
            error.add_note(f"From fuzzing.{kind.__name__}(random.Random({number}), folder).")
            raise
    return refused
