"""Each remedy that the reader's errors and warnings give is run, and must read the file."""

import ast
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from sktime_murphet.command import flags
from sktime_murphet.command.reading import read_data
from sktime_murphet.command.remedies import with_flags
from tests.helpers import ROOT
from tests.io.exports import workbook

DAYS = pd.date_range("2024-01-13", periods=30)
N = np.random.default_rng(0).integers(2000, 3000, 30)
K = np.random.default_rng(1).binomial(N, 0.08)
RATE, FIRST = (K / N).round(4), np.arange(30) == 0
COUNTS = "--successes k --trials n"
HOURS = pd.date_range("2024-10-26", periods=30, freq="h", tz="Europe/Berlin")
SHEET = [["date", "y"], *zip(DAYS, RATE, strict=True)]
TWO_SHEETS = workbook(one=SHEET, two=SHEET)


def table(date=DAYS, **columns):
    return pd.DataFrame({"date": date, **columns})


def stack(name, labels, *parts):
    return pd.concat(p.assign(**{name: label}) for label, p in zip(labels, parts, strict=True))


PLAIN, COUNTED = table(y=RATE), table(k=K, n=N)
LIVES = pd.DataFrame({"start": DAYS, "end": (DAYS + pd.Timedelta(days=3)).where(K % 2 == 0)})
LIVES.loc[25:, "end"] = pd.NaT
RENAMED = stack("code", "ab", PLAIN.assign(name="x"), PLAIN.assign(name=np.where(FIRST, "y", "z")))
TWO_SHOPS = stack("shop", "ab", PLAIN, PLAIN)

# The file, its flags, and the flags of each remedy that the message does not spell out.
CASES = {
    "below 0": (table(y=np.where(FIRST, -0.02, RATE)), ""),
    "percent below 0": (table(y=[f"{rate:.1%}" for rate in RATE - 0.08]), ""),
    "far below 0, with no sign": (table(y=np.where(FIRST, -2.5, 100 * RATE)), ""),
    "bps below 0": (table(bps=np.where(FIRST, -20, 1e4 * RATE)), ""),
    "far over 100%": (table(y=[f"{rate:.1%}" for rate in RATE + 3]), ""),
    "narrow bounds": (PLAIN, "--bounds 0.5 1"),
    "a count below 0": (table(k=np.where(FIRST, -3, K), n=N), COUNTS),
    "over its trials": (table(y=RATE + 1, n=N), "--trials n --unit fraction"),
    "bounds of counts": (COUNTED, f"{COUNTS} --bounds 0 2", COUNTS),
    "near 1": (table(y=RATE + 0.95), "", "--unit percent", "--unit fraction --bounds 0 2"),
    "whole": (table(y=K // 9, n=N), "", "--unit percent", "--successes y --trials n"),
    "no sign": (table(y=100 * RATE), ""),
    "some signs": (table(y=["8%", *RATE[1:]]), ""),
    "a unit beside": (table(y=RATE, Unit="Percent"), ""),
    "a unit of counts": (COUNTED, f"{COUNTS} --unit percent", COUNTS),
    "thousands": (table(k=1, n="2.000").to_csv(sep=";"), COUNTS),
    "three decimals": (table(k="1.125", n=N), COUNTS),
    "decimals": (table(k=100 * RATE, n=N), COUNTS, "--rate k --trials n"),
    "a rate for counts": (table(k=RATE, n=N), COUNTS, "--rate k --trials n"),
    "trials below 0": (COUNTED.assign(m=-N), "--successes k --trials m", COUNTS),
    "net retention": (
        table(k=N + K - 215, n=N, retention=((N + K - 215) / N).round(3)),
        "",
        "--rate retention --bounds 0 2",
    ),
    "swapped": (COUNTED, "--successes n --trials k", COUNTS),
    "no trials": (COUNTED, "--successes k", COUNTS),
    "guessed counts": (table(k=K, visits=N), "", "--successes k --trials visits"),
    "unclear": (table(a=RATE, k=K, n=N + 900), "", "--rate a", COUNTS),
    "a constant": (table(rate=0, k=K, n=N), "", "--rate rate", COUNTS),
    "rivals": (table(rate=RATE, CTR=RATE / 2), "", "--rate CTR"),
    "stale": (
        stack("ad", "ab", *[COUNTED.assign(rate=np.where(K % 4, RATE, 0.1))] * 2),
        "",
        "--rate rate --trials n",
    ),
    "rate and counts": (COUNTED.assign(y=RATE), f"{COUNTS} --rate y", COUNTS, "--rate y"),
    "a rate by week": (table(y=RATE, n=N + 900), "--per W", "--per W --trials n", ""),
    "months by day": (
        COUNTED.assign(date=pd.period_range("2020-01", periods=30, freq="M")),
        f"{COUNTS} --per D",
        COUNTS,
        f"{COUNTS} --per Q",
    ),
    "uneven": (
        COUNTED.assign(date=DAYS + pd.to_timedelta(7 * N, "s")),
        COUNTS,
        f"{COUNTS} --per D",
    ),
    "events": (table(HOURS, k=K % 2), "--successes k", "--successes k --per D"),
    "blanks": (table(k=np.where(FIRST, np.nan, K), n=N), COUNTS),
    "running totals": (table(k=K.cumsum(), n=N.cumsum()), COUNTS),
    "all": (
        stack("shop", ["All", "a"], COUNTED, table(k=K, n=2 * N)),
        COUNTS,
        f"{COUNTS} --by shop",
        f"{COUNTS} --where shop=All",
    ),
    "several rates": (
        stack("sex", "fm", *[TWO_SHOPS.assign(k=np.tile(K, 2), n=5000)] * 2),
        "--by shop",
        "--by shop sex",
        COUNTS,
    ),
    "clocks": (table(HOURS.tz_localize(None), y=RATE), "", "--tz Europe/Berlin"),
    "renamed": (RENAMED, "--by name", "--by code"),
    "mixed": (stack("Metric", ["a", "b"], PLAIN, PLAIN), "", "--where Metric=a"),
    "no such row": (TWO_SHOPS, "--where shop=c", "--where shop=a"),
    "sheets": (TWO_SHEETS, "", "--sheet one", "--sheet two"),
    "no such sheet": (TWO_SHEETS, "--sheet three", "--sheet two"),
    "no workbook": (PLAIN, "--sheet one", ""),
    "no such encoding": (PLAIN, "--encoding x", "--encoding utf-8", "--encoding cp1252"),
    "not UTF-8": (
        TWO_SHOPS.replace("a", "Łódź").to_csv(index=False).encode("cp1250"),
        "--encoding utf-8",
        "--encoding cp1250",
    ),
    "a code page": (
        TWO_SHOPS.replace("a", "Łódź").to_csv(index=False).encode("cp1250"),
        "",
        "--encoding cp1250",
    ),
    "two ways": (table([f"{day}/1/2024" for day in range(1, 9)], y=0.1), ""),
    "points": (
        table([f"{day}.1.2024" for day in range(1, 9)], y=0.1),
        "",
        "--date-format %m.%d.%Y",
    ),
    "day or month": (table([f"Jan-{day}" for day in range(10, 20)], y=0.1), ""),
    "odd dates": (table(DAYS.strftime("FY%Y/%j"), y=RATE), "", "--date-format FY%Y/%j"),
    "a swapped format": (
        table([f"1/{month}/{year}" for year in (2022, 2023) for month in range(1, 13)], y=0.1),
        "--date-format %m/%d/%Y",
        "--date-format %d/%m/%Y",
    ),
    "no such format": (PLAIN, "--date-format %Y-%Q", "--date-format %Y-%m-%d"),
    "another format": (PLAIN, "--date-format %d/%m/%Y", "--date-format %Y-%m-%d"),
    "no date": (
        pd.DataFrame({"a": "x", "b": DAYS.strftime("FY%Y/%j"), "y": RATE}),
        "",
        "--date b --date-format FY%Y/%j",
    ),
    "two dates": (
        pd.DataFrame({"a": DAYS, "b": DAYS[::-1], "y": RATE}),
        "",
        "--date a",
        "--date b",
    ),
    "serial": (table(10_000 + np.arange(30), b=DAYS, y=RATE), "--date date", "--date b"),
    "Unix": (table(10**9 + np.arange(30), b=DAYS, y=RATE), "--date date", "--date b"),
    "far ahead": (table(2100 + np.arange(30), b=DAYS, y=RATE), "--date date", "--date b"),
    "offsets": (table(HOURS, y=RATE), "", "--tz Europe/Paris"),
    "odd offsets": (
        table([f"2024-01-01T0{2 * n}:00+0{n}:00" for n in range(1, 5)], y=0.1),
        "",
        "--tz UTC",
    ),
    "no zone": (PLAIN, "--tz Berlin", "--tz Europe/Berlin"),
    "skipped": (
        table(pd.date_range("2024-03-31", periods=30, freq="h"), y=RATE),
        "--tz Europe/Berlin",
        "--tz UTC",
    ),
    "subscriptions": (LIVES, "", "--start start --end end --per D"),
    "no end": (LIVES, "--start start", "--start start --end end --per D"),
    "lives and a date": (
        LIVES,
        "--start start --end end --date end",
        "--start start --end end --per D",
    ),
    "backwards": (LIVES.dropna(), "--start end --end start", "--start start --end end --per D"),
    "too short": (LIVES, "--start start --end end --per Q", "--start start --end end --per W"),
}
# Their remedy is to change the file, or they are asked only in the search for a line to paste.
NOT_RUN = ["Fill in every row", "has no year. Add one", "period of the churn"]
SPELT_OUT = r"--bounds -?\d+ \d+|--(?:no-)?cumulative|--(?:unit|blank|decimal|date-format) '[^']+'"


def said(path, line):
    """Its error, or else its notes; and whether it was read."""
    options = flags.parser()
    try:
        data = read_data(options, vars(options.parse_args([str(path), *shlex.split(line)])))
    except ValueError as error:
        return str(error).partition("\n")[0], False
    return " ".join([*data.export.account.notes, *data.export.account.caveats]), True


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    found = {}
    for name, (content, line, *_) in CASES.items():
        path = tmp_path_factory.mktemp("export") / "in"
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        found[name] = path, said(path, line)[0]
    return found


@pytest.mark.parametrize("name", CASES)
def test_each_remedy_reads_the_file(messages, name):
    (path, message), (_, line, *remedies) = messages[name], CASES[name]
    remedies = remedies or [f"{line} {f}" for f in re.findall(SPELT_OUT, with_flags(message))]
    assert remedies, message
    for remedy in remedies:
        notes, was_read = said(path, remedy)
        assert was_read and notes != message, (remedy, notes)


def test_no_message_that_names_an_argument_is_left_out(messages):
    everything = " ".join(message for _, message in messages.values())
    missed = []
    for path in (ROOT / "sktime_murphet/io").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
        for node in nodes:
            text = node.value if isinstance(node, ast.Constant) and node not in docstrings else ""
            if isinstance(text, str) and re.search(r"^[^\\]* ([a-z_]+=|--[a-z])[^\\]*$", text):
                missed += [text] * (text not in everything and not any(n in text for n in NOT_RUN))
    assert not missed
