"""What people read stays short, however large the system."""

import pytest

from pyhydro.solvers import sizes


@pytest.fixture
def case(tmp_path):
    """Fourteen lakes in a row, each half full. Lake k holds 36k hm³, and gives 1 MW a m³/s."""
    parts = [
        'format = 1\n[horizon]\nstages = 2\nstep = "week"\nstart = 2030-01-07',
        '[[bus]]\nname = "high"\ndemand = [100, 300]\ndeficit = [{ cost = 500 }]',
        '[[bus]]\nname = "low"\ndemand = 50\ndeficit = [{ cost = 500 }]',
        '[[thermal]]\nname = "gas"\nbus = "low"\nmax = [30, 40]\ncost = 9',
    ]
    for k in range(1, 15):
        below = f'"lake {k + 1}"'
        parts += [
            f'[[reservoir]]\nname = "lake {k}"\nmax = {36 * k}\ninitial = {18 * k}',
            "end_value = 2500",
            f"spill_to = {below}" * (k < 14),
            f'[[hydro]]\nname = "plant {k}"\nreservoir = "lake {k}"\nmax_flow = 20',
            "productivity = 1",
            f'bus = "{"high" if k < 13 else "low"}"',
            f"to = {below}" * (k < 14),
        ]
    (tmp_path / "row.toml").write_text("\n".join(parts))
    return tmp_path / "row.toml"


def row(output, name):
    return next(line for line in output.splitlines() if line.startswith(name)).split()


def test_check_gives_totals_by_bus(run, case):
    """36 hm³ give 10 GWh at each plant, so lake k holds 10k(15 − k) GWh."""
    output = run("check", case).stdout
    assert row(output, "high") == ["high", "200", "240", "0", "12", "5,200", "50%"]
    assert row(output, "low") == ["low", "50", "40", "40", "2", "400", "50%"]
    assert row(output, "All buses")[2:] == ["250", "280", "40", "14", "5,600", "50%"]
    assert "lake 14, lake 13, lake 12, lake 11 and 10 more" in output


def test_the_summary_and_report_lead_with_the_largest_lakes(run, run_json, case, tmp_path):
    output = run("solve", case, "--simulate", 2, "--out", tmp_path / "out").stdout
    assert "  lake 7 " in output and "  lake 6 " not in output and "and 6 other" in output
    values = run_json("solve", case, "--simulate", 0)["water_values"]
    worth = 36 * (13 * values["lake 13"] + 14 * values["lake 14"])
    assert float(row(output, "low")[-1]) == pytest.approx(worth / 400_000, rel=1e-3)
    assert "The system by bus" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_closed_plant_and_dead_storage_give_no_energy(run, case):
    text = case.read_text().replace("initial = 252", "initial = 252\nmin = 288")
    case.write_text(text.replace('"lake 13"\nmax_flow = 20', '"lake 13"\nmax_flow = 0'))
    # Lake 13 has 130 GWh of room, at plant 14 alone. Lake 14 has 60, and is below its min.
    assert row(run("check", case).stdout, "low")[-2:] == ["190", "34%"]


def test_stages_that_go_to_highs_are_shown(run, case, monkeypatch):
    assert "HiGHS" not in run("check", case).stdout
    monkeypatch.setattr(sizes, "MAX_ROWS", 10)
    assert "HiGHS takes 2 stages" in run("check", case).stdout
    assert "their stages are too large" in run("solve", case, "--simulate", 0).stdout
