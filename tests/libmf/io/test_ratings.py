"""Every usual form of a ratings file gives the clean file's model. The rest get a file and a line."""

import gzip
import re
import resource
from pathlib import Path

import numpy as np
import pytest
from drop_in import Model, needs_plain_build, refusal, run, trained


def laid_out(row, header=""):
    return lambda text: header + "".join(row.format(*line.split()) for line in text.splitlines())


FORMS = {
    "tab": laid_out("{}\t{}\t{}\n"),
    "comma": laid_out("{},{},{}\n"),
    "comma and space": laid_out("{}, {}, {}\n"),
    "semicolon": laid_out("{};{};{}\n"),
    "double colon": laid_out("{}::{}::{}::978300760\n"),
    "padded": laid_out("  {:>4}   {:>4} \t {}  \n"),
    "double tabs": laid_out("{}\t\t{}\t\t{}\n"),
    "quoted": laid_out('"{}","{}","{}"\n', '"user","item","rating"\n'),
    "header": laid_out("{},{},{}\n", "user,item,rating\n"),
    "comment as header": laid_out("{} {} {}\n", "# user item rating\n"),
    "header with spaces": laid_out("{}\t{}\t{}\n", "User ID\tItem ID\tRating\n"),
    "u.data": laid_out("{}\t{}\t{}\t881250949\n"),
    "ratings.csv": laid_out("{},{},{},964982703\r\n", "userId,movieId,rating,timestamp\r\n"),
    "text column": laid_out('{},{},{},"fine; 4, really",2020-01-01\n'),
    "trailing delimiter": laid_out("{},{},{},\n"),
    "signs and exponents": laid_out("+{} 00{} +{}e0\n"),
    "byte-order mark": lambda text: "\ufeff" + text,
    "byte-order mark and header": laid_out("{};{};{}\r\n", "\ufeffuser;item;rating\r\n"),
    "crlf": laid_out("{} {} {}\r\n"),
    "blank lines": laid_out("{} {} {}\n\n \t\r\n", "\n\n"),
    "empty spreadsheet rows": laid_out("{},{},{}\n,,\n"),
    "no last end": str.rstrip,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_files_model(small, form):
    Path("other").write_bytes(FORMS[form](small.read_text()).encode())
    clean = trained("-t 2", small)
    assert trained("-t 2", "other") == clean
    assert trained("-t 2 --disk", "other") == clean


@pytest.mark.parametrize("flags", ["", "--disk"])
def test_training_and_validation_files_may_be_pipes(small, flags):
    text = FORMS["ratings.csv"](small.read_text())
    assert trained(flags, "/dev/stdin", input=text) == trained("", small)
    assert run(f"mf-train {flags} -p /dev/stdin", small, input=text) == run("mf-train -p train.txt", small)
    assert run(f"mf-train {flags} -v 2 /dev/stdin", input=text) == run("mf-train -v 2", small)


def test_a_test_file_takes_the_same_forms(small):
    trained("-t 2", small)
    piped = run(
        "mf-predict /dev/stdin trained.model /dev/stdout", input=FORMS["ratings.csv"](small.read_text())
    )
    assert piped == run("mf-predict train.txt trained.model /dev/stdout")


@pytest.mark.parametrize(
    "text", ["0.1", "-2.5", "1234567", "16777217", "0.3333333", "1.23456789", ".5", "5.", "1E-3", "1e-60"]
)
def test_a_rating_is_read_as_the_nearest_float(text):
    """A classifier does not scale its ratings, so `b` is the one rating itself."""
    Path("one").write_text(f"0 0 {text}\n")
    assert Model.parse(trained("-f 5 -t 1", "one")).mean == np.float32(text)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 2 x", "the rating 'x' is not a finite number"),
        ("1 2 3.5x", "the rating '3.5x'"),
        ("1 2 3.5.1", "the rating '3.5.1'"),
        ("1 2 NaN", "the rating 'NaN'"),
        ("1 2 -inf", "the rating '-inf'"),
        ("1 2 1e19", "the rating '1e19' is not a finite number of size 1e+18 or less"),
        ("1 2", "expected user, item and rating"),
        ("1,2,3", "expected user, item and rating"),
        ("-1 2 3", "the user id '-1' is negative"),
        ("1 -2 3", "the item id '-2' is negative"),
        ("1.5 2 3", "the user id '1.5' is not written as a whole number"),
        ("268435456 2 3", "the user id '268435456' is too large"),
        ("1 2000000000 3", "the item id '2000000000' is too large. Ids are row numbers"),
        ("4294967297 2 3", "the user id '4294967297' is too large"),
        ("18446744073709551617 2 3", "the user id '18446744073709551617' is too large"),
        ("1 2 3 5", "'1 2 3 5' has a fourth number"),
        ("1\t2\t\t881250949", "a field between two tabs is empty"),
        ("user item rating", "the user id 'user'"),
        ("1 2 \x1b[0m", "the rating '?[0m'"),
    ],
)
def test_a_bad_line_is_named(line, cause):
    Path("bad.txt").write_text(f"user item rating\n0 0 1\n\n{line}\n1 1 2\n")
    assert f"bad.txt, line 4: {cause}" in refusal("mf-train bad.txt")


@pytest.mark.parametrize("line", ["1 2 x", "1 2", "-1 2 3", "1x 2x 3x", "1\t2\t\t881250949"])
def test_a_bad_first_line_does_not_pass_for_a_header(line):
    Path("bad.txt").write_text(f"{line}\n0 0 1\n")
    assert "bad.txt, line 1: " in refusal("mf-train bad.txt")


def test_a_row_that_lost_its_rating_does_not_train_on_its_timestamp():
    Path("bad.txt").write_text("0 0 1 881250949\n1 1 881250950\n")
    assert "bad.txt, line 2: a field is missing" in refusal("mf-train bad.txt")


@pytest.mark.parametrize(
    "line",
    [
        "mf-train --disk bad.txt",
        "mf-train -v 2 bad.txt",
        "mf-train -p bad.txt train.txt",
        "mf-train --disk -p bad.txt train.txt",
        "mf-predict bad.txt trained.model",
    ],
)
def test_every_reader_names_the_file_and_the_line(small, line):
    trained("-t 1", small)
    Path("bad.txt").write_text("0 0 1\n0 1 nan\n")
    assert "bad.txt, line 2: " in refusal(line)
    assert "cannot read absent.txt: No such file or directory" in refusal(line.replace("bad", "absent"))


@pytest.mark.parametrize("threads", [1, 5])
def test_lines_are_counted_across_chunks_and_the_first_error_wins(threads):
    good = "1234 56 3.5 \r\n"
    Path("long.txt").write_text(good * 90_000 + "1 2 x\n" + good * 20_000 + "1 2 y\n")
    assert "long.txt, line 90001: the rating 'x'" in refusal(f"mf-train -s {threads} long.txt")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"alice heat 4\nbob alien 5\n", "line 1: the user id 'alice'"),
        (b"user,item,rating\n1,B00004,5\n", "line 2: the item id 'B00004'"),
        ("0 0 1\n".encode("utf-16"), "UTF-16"),
        ("0 0 1\n".encode("utf-16-be"), "UTF-16"),
        (b"0;0;3,5\n", "line 1: the rating '3,5' has a comma"),
        (b"0\t0\t3\n1\t1\t3,5\n", "line 2: the rating '3,5' has a comma"),
        (b"0,0,3\n1,1,3,5\n", "line 2: '1,1,3,5' has a fourth number"),
        (b"user,item,rating\n0,0,3,5\n", "line 1: the header names 3 columns"),
        (b"rating,user,item\n5,0,0\n", "does not have the user in column 1"),
        (b",user,item,rating\n0,7,7,5\n", "does not have the user in column 1"),
        (b"user,item,timestamp,rating\n0,0,881250949,5\n", "does not have the rating in column 3"),
        (b"0 0 1\r1 1 2\r", "line 1: a carriage return"),
        (b"user,item,rating\r0,0,1\r", "line 1: a carriage return"),
        (gzip.compress(b"0 0 1\n", mtime=0), "compressed or binary"),
        (b"", "holds no ratings"),
        (b"user,item,rating\n", "holds no ratings"),
    ],
)
def test_other_layouts_are_sent_to_dpmf_train(content, cause):
    Path("other").write_bytes(content)
    message = refusal("mf-train other")
    assert cause in message
    assert "`dpmf train`" in message


LISTS = {
    "longer": "0 1 2 3\n\n1 0 2 4 5\n",
    "shorter": "0 1 2 3 4\n\n1 0 2 4\n",
    "two items first": "0;1;2\n\n1;0;2;4\n",
    "header": "user items\n0 1 2 3\n1 0 2 4 5\n",
    "padded": "0,1,2,3,4,5,6\n\n1,0,2,4,,,\n",
}


@pytest.mark.parametrize("form", LISTS)
def test_a_user_with_all_their_items_is_refused_and_the_advice_works(form):
    Path("lists").write_text(LISTS[form])
    rows = [re.findall("[0-9]+", line) for line in LISTS[form].splitlines()]
    pairs = [(row[0], item) for row in rows for item in row[1:]]
    Path("pairs").write_text("".join(f"{user} {item} 1\n" for user, item in pairs))
    assert len(Model.parse(trained("-f 10 -t 1", "pairs")).q) == 1 + max(int(item) for _, item in pairs)
    for line in (
        "mf-train -f 10 lists",
        "mf-train -f 11 --disk lists",
        "mf-train -f 12 -v 2 lists",
        "mf-train --solver als -p lists pairs",
        "mf-train -f 10 --disk -p lists pairs",
        "mf-predict lists trained.model",
    ):
        assert re.search("lists, line 3: .*all their items.*`dpmf train`.*user item 1", refusal(line))


def test_items_do_not_pass_for_ratings():
    Path("lists").write_text("0 1 2 3\n1 27 58 60 61\n")
    assert "line 2: '1 27 58 60 61' has 5 numbers, but the first row has 4" in refusal("mf-train lists")


@pytest.mark.parametrize(
    ("loss", "text"),
    [
        (0, "0 1 5 2001\n1 0 3 2002 7\n"),
        (10, "0 1 5 881250949\n1 0 3 881250950 7\n"),
        (10, "0 1 5 1995 fine\n1 0 3 1996 not so fine\n"),
        (10, "0,1,5,7,2\n1,0,3,8,\n"),
        (10, "user item rating year votes\n0 1 5 2001\n1 0 3 2002 7\n"),
    ],
)
def test_uneven_further_columns_are_no_list_of_items(loss, text):
    Path("wide").write_text(text)
    Path("plain").write_text("0 1 5\n1 0 3\n")
    assert trained(f"-f {loss} -t 1", "wide") == trained(f"-f {loss} -t 1", "plain")


def test_a_matrix_market_files_sizes_are_not_taken_for_a_rating():
    Path("matrix").write_text("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n")
    assert "Matrix Market" in refusal("mf-train matrix")


def test_a_folder_and_an_endless_line_are_refused():
    assert "cannot read .: Is a directory" in refusal("mf-train . model")
    Path("long").write_text("0 0 1\n0 0 1" + " " * 2**21 + "\n")
    assert "long, line 2: the line is longer than the limit of 1 MiB" in refusal("mf-train long")


@pytest.mark.parametrize("flags", ["", "--disk", "-v 2"])
def test_a_model_too_large_for_any_memory_is_refused_before_allocating(flags):
    Path("sparse").write_text("268435455 0 1\n268435455 1 2\n")
    message = refusal(f"mf-train -k 16384 {flags} sparse")
    assert "a model of 268435456 users" in message
    assert "Ids are row numbers" in message
    assert "`dpmf train`" in message


@needs_plain_build
def test_the_size_check_knows_the_processs_own_limit():
    Path("sparse").write_text("0 0 1\n10000000 1 2\n")
    message = refusal("mf-train sparse", limits={resource.RLIMIT_DATA: 200_000_000})
    assert "the limit here is 200 MB" in message
