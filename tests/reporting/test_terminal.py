from hypothesis import given, settings
from hypothesis import strategies as st

from riskfixk.reporting.parts import Table, TableColumn
from riskfixk.reporting.terminal import as_text, width


def test_numbers_align_right_and_wide_letters_count_twice():
    table = Table(
        "T", [TableColumn("Name", ["日経", "abcde"], "key"), TableColumn("VaR", ["1.5", "12.25"])]
    )
    assert as_text([table]).splitlines() == [
        "T",
        "Name     VaR",
        "-----  -----",
        "日経     1.5",
        "abcde  12.25",
    ]


def test_a_split_table_repeats_its_keys_and_keeps_each_interval_with_its_number():
    columns = [TableColumn("Asset", ["A"], "key")]
    for name in ("VaR", "ES"):
        columns += [
            TableColumn(name, ["1" * 17]),
            TableColumn(f"{name}-interval", ["2" * 40], "span"),
        ]
    headers = [
        line.split() for line in as_text([Table("", columns)]).splitlines() if "Asset" in line
    ]
    assert headers == [["Asset", "VaR", "VaR-interval"], ["Asset", "ES", "ES-interval"]]


texts = st.text("xy 日\n\x1b", max_size=130)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(texts, max_size=3),
    st.lists(st.tuples(st.sampled_from(["number", "span", "text"]), texts), min_size=1, max_size=9),
)
def test_any_table_fits_100_columns_and_loses_nothing(names, cells):
    columns = [TableColumn("K", [name.replace("y", "")], "key") for name in names]
    columns += [TableColumn("H", [cell], style) for style, cell in cells]
    text = as_text([Table("", columns)])
    assert max(map(width, text.splitlines())) <= 100 and "\x1b" not in text
    assert text.count("y") == sum(cell.count("y") for _, cell in cells)
