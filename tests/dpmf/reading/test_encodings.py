import pytest

TEXT = "user,item,rating\r\nzoë,Amélie,4\r\n"
ROWS = [("zoë", "Amélie", 4.0)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode(read, encoding):
    result = read(TEXT.encode(encoding))
    assert (result.rows, result.notes) == (ROWS, "")


@pytest.mark.parametrize(
    ("encoding", "items"),
    [
        ("cp1252", ["Amélie"]),
        ("cp1252", ["393ß704064"]),
        ("cp1252", ["Amélie", "señor", "Müller"]),
        ("cp1252", ["Søren", "señor", "città", "Größe", "Ocean\u2019s 11"]),
        ("cp1250", ["Příliš žluťoučký kůň", "Żółć", "Michał Wałęsa"]),
        ("cp1251", ["Мастер и Маргарита", "Война и мир"]),
        ("cp932", ["千と千尋の神隠し", "となりのトトロ"]),
        ("gb18030", ["霸王别姬", "我的父亲母亲"]),
        ("cp949", ["기생충", "올드보이"]),
    ],
)
def test_a_windows_code_page_is_guessed_and_named(read, encoding, items):
    items = [f"plain{n}" for n in range(5000)] + items
    result = read("".join(f"u,{item},1\n" for item in items).encode(encoding))
    assert [item for _, item, _ in result.rows] == items
    assert f"read as {encoding}" in result.notes


def test_the_caller_can_give_the_encoding(read):
    result = read("u,Ayşe,1\n".encode("cp1254"), encoding="cp1254")
    assert (result.rows, result.notes) == ([("u", "Ayşe", 1.0)], "")


def test_a_stray_byte_does_not_garble_a_utf8_file(refusal):
    assert "line 3: byte 0xE9 is not valid utf-8" in refusal(TEXT.encode() + "a,café,1\n".encode("cp1252"))


def test_cut_utf16(refusal):
    assert "not valid utf-16" in refusal(TEXT.encode("utf-16")[:-1])
