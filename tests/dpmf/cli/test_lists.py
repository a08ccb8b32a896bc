from pathlib import Path

import pandas as pd
import pytest

import dpmf


def pairs_of(table):
    return set(zip(table["user"], table["item"], strict=True))


def test_exclusions_for_everyone_and_for_each_user_add_up(run):
    Path("seen.csv").write_text("user,item\nalice,i2\n007,i3\n")
    query = "recommend model.npz --user alice --user 007 -n 99 --include-rated"
    everything = pairs_of(run(query).table)
    heat, seen = {("alice", "Heat"), ("007", "Heat")}, {("alice", "i2"), ("007", "i3")}
    assert everything - pairs_of(run(f"{query} --exclude Heat").table) == heat
    assert everything - pairs_of(run(f"{query} --exclude-pairs seen.csv").table) == seen
    both = f"{query} --exclude Heat --exclude-pairs seen.csv"
    assert everything - pairs_of(run(both).table) == heat | seen
    assert pairs_of(run(f"{both} --among Heat --among i2").table) == {("007", "i2")}
    assert "does not know 1 item ('Haet')" in run(f"{query} --exclude Haet").err


def test_a_file_of_pairs_gives_each_user_their_own_candidates(run):
    Path("own.txt").write_text("Heat;alice\nAlien;alice\ni3;007\ni4;007\ni3;stranger\n")
    query = "recommend model.npz --among-pairs own.txt --user-column 2 --item-column 1 --include-rated"
    result = run(f"{query} -n 1")
    assert result.table[["user", "item"]].to_numpy().tolist() == [
        ["alice", "Heat"],
        ["007", "i3"],
        ["stranger", "i3"],
    ]
    assert "does not know 1 user ('stranger')" in result.err
    Path("seen.txt").write_text("Heat;alice\n")
    narrowed = run(f"{query} --exclude i3 --exclude-pairs seen.txt").table
    assert pairs_of(narrowed) == {("alice", "Alien"), ("007", "i4")}


@pytest.mark.parametrize(
    ("line", "ask"),
    [
        ("similar-users model.npz --user alice -n 4", lambda model: model.similar_users("alice", 4)),
        ("similar-users model.npz --among u2", lambda model: model.similar_users(candidates=["u2"])),
        ("recommend-users model.npz --item Heat -n 3", lambda model: model.recommend_users("Heat", 3)),
        (
            "recommend-users model.npz --among alice --include-rated",
            lambda model: model.recommend_users(candidates=["alice"], exclude_rated=False),
        ),
        ("explain model.npz --user 007 --item Alien -n 3", lambda model: model.explain("007", "Alien", 3)),
    ],
)
def test_a_command_prints_what_its_method_returns(run, line, ask):
    printed = run(line).table
    assert len(printed) > 2
    pd.testing.assert_frame_equal(printed, ask(dpmf.load("model.npz")), check_dtype=False)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("similar-users model.npz --user alise", 0, "warning: the model does not know 1 user ('alise')"),
        ("recommend-users model.npz --item Haet", 0, "warning: the model does not know 1 item ('Haet')"),
        ("explain model.npz --user alise --item Heat", 1, "error: the model does not know the user 'alise'"),
        ("explain model.npz --user alice", 2, "required: --item"),
        ("recommend model.npz --among Heat --among-pairs test.csv", 2, "not allowed with"),
        ("recommend model.npz --among-pairs - --exclude-pairs -", 1, "only one of"),
        ("recommend model.npz --exclude-pairs missing.csv", 1, "missing.csv"),
    ],
)
def test_a_mistake_is_named(run, line, status, message):
    result = run(line)
    assert result.status == status
    assert message in result.err


@pytest.mark.parametrize(
    "command",
    [
        "recommend model.npz --user alice --include-rated",
        "similar model.npz --item Heat",
        "recommend-new model.npz --item Heat --value 5",
    ],
)
def test_rules_choose_the_items_and_the_catalogue_names_them(run, command):
    rows = [
        "item;title;stock;sku;margin",
        "i2; =Two;TRUE;002;0,5",
        "i3;;true;003;90",
        "i4;Four;FALSE;004;1",
        "i5;Five;TRUE;005;1",
    ]
    Path("items.csv").write_text("\n".join(rows))
    line = f"{command} --catalogue items.csv --only stock=true --never i5 --boost margin"
    assert run(line).table["title"].tolist() == ["", "'=Two"]
    assert run(f"{line} --columns sku").out.splitlines()[1].endswith(",003")
    assert "--at-most must be COLUMN=COUNT" in run(f"{line} --at-most stock").err
