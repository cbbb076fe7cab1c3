import pytest

from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.text import read_text

TEXT = "Año;Vazão (m³/s)\n1931;−1\n".replace("−", "–")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "river.csv"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_same_text(file, encoding, newline):
    file.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(file) == TEXT


@pytest.mark.parametrize(("name", "encoding"), [("Приток", "cp1251"), ("Año", "cp850")])
def test_another_code_page_warns_until_it_is_named(file, name, encoding):
    file.write_bytes(f"{name};12.5".encode(encoding))
    with pytest.warns(PyhydroWarning, match="code page"):
        assert read_text(file).endswith(";12.5")
    assert read_text(file, encoding=encoding) == f"{name};12.5"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", {}, "binary"),
        (b"0123456789", {"max_bytes": 9}, "limit"),
        (b"a\nA\xf1o", {"encoding": "utf-8"}, "line 2 is not valid utf-8"),
        (b"a", {"encoding": "klingon"}, "unknown"),
    ],
)
def test_bad_content_is_refused(file, content, options, message):
    file.write_bytes(content)
    with pytest.raises(InputError, match=f"river.csv: .*{message}"):
        read_text(file, **options)


def test_a_missing_file_and_a_folder_are_refused(file):
    with pytest.raises(InputError, match="does not exist"):
        read_text(file)
    with pytest.raises(InputError, match="folder"):
        read_text(file.parent)
