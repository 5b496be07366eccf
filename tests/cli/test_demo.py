"""`blisp demo`, against answers worked out in Python from the same readings."""

import csv
import re
from decimal import Decimal

from support.commands import SEATTLE, succeed


def household_answers():
    """Return the monthly degree-hours as BLisp prints them, the relay's state, and the warm days."""
    with SEATTLE.open() as file:
        rows = [(row["date"], Decimal(row["temp"])) for row in csv.DictReader(file)]
    months = [
        sum(max(0, 65 - temp) for date, temp in rows if int(date[5:7]) == each) for each in range(1, 13)
    ]
    warm_days = len({date[:10] for date, temp in rows if temp > 70})
    return f"'({' '.join(str(int(each)) for each in months)})", str(rows[-1][1] < 45).lower(), warm_days


def monthly_rows():
    with SEATTLE.open() as file:
        rows = [(int(row["date"][5:7]), float(row["temp"])) for row in csv.DictReader(file)]
    months = {month: [temp for each, temp in rows if each == month] for month in range(1, 13)}
    return [
        [month, round(sum(temps) / len(temps), 1), max(temps), sum(temp > 70 for temp in temps)]
        for month, temps in months.items()
    ]


def assert_near_the_summers_means(rows):
    """The noise passes eight half-widths less than once in 10^8 draws."""
    with SEATTLE.open() as file:
        summer = [row for row in csv.DictReader(file) if row["date"][5:7] in ("06", "07", "08")]
    assert [row[0] for row in rows] == [0, 6, 12, 18]
    for hour, mean, error in rows:
        temps = [float(row["temp"]) for row in summer if hour <= int(row["date"][11:13]) < hour + 6]
        assert abs(mean - sum(temps) / len(temps)) < 8 * error < 12


def test_the_demo_shows_sql_its_blisp_listing_5_a_sealed_answer_and_a_household(backend):
    shown = succeed("demo", "--backend", backend).out
    totals, relay, warm_days = household_answers()
    sql, blisp = shown.split("\n3. ")[0].split("\n2. ")
    assert [list(map(float, line.split())) for line in sql.splitlines()[-12:]] == monthly_rows()
    assert "(fold-" not in sql and blisp.count("(fold-") >= 2
    assert "\n8\n" in shown and "\n5\n" in shown
    assert re.findall(r"^error\[(\w+)", shown, re.M) == ["effect", "effect", "name", "verification", "denied"]
    assert "8759 readings, sum 455713.5, maximum 75.9, 452 above 70\n" in shown
    assert f"monthly totals: {totals}\n" in shown and f"relay on: {relay}\n" in shown
    assert_near_the_summers_means([list(map(float, line.split())) for line in shown.splitlines()[-6:-2]])
    # The noise has scale 2, so it passes 60 less than once in 10^13 draws.
    assert [abs(int(each) - warm_days) < 60 for each in re.findall(r"noisy answer: (\S+)", shown)] == [
        True
    ] * 2


def test_the_demo_in_json_has_one_line_for_each_request():
    table, *lines, study = succeed("demo", "--json").records
    assert_near_the_summers_means(study["rows"])
    assert table["rows"] == monthly_rows()
    verdicts = [line.get("text") or line["error"] for line in lines]
    totals, relay, _ = household_answers()
    assert verdicts[:6] == ["[8759 4557135 759 452]", "8", "5", "effect", "effect", "name"]
    assert verdicts[6:9] + verdicts[11:] == [totals, "verification", relay, "denied"]
