import csv
import io
import json

import numpy as np
import pytest
from PIL import Image

from roboyard_cli.report import Report
from roboyard_quadrotor.inventory.expected import read_expected
from roboyard_quadrotor.inventory.items import Inventory, Item, Stretch
from roboyard_quadrotor.inventory.results import add_to_report, write_results
from roboyard_quadrotor.layout import Layout

LAYOUT = Layout(bays=2, boards=[0.5, 1.0])
ODD = '=HYPERLINK("x"), <b>豆漿</b>'


def jpeg(colour):
    Image.new("RGB", (30, 80), colour).save(file := io.BytesIO(), "JPEG")
    return file.getvalue()


INVENTORY = Inventory(
    (
        Item(1, "coke", 1, 1, (0.1, 0.03, 0.6), 0.06, 0.2, evidence=jpeg("#00ff00")),
        Item(2, "coke", 1, 1, (1.1, 0.03, 0.6), 0.06, 0.2, evidence=jpeg("#ff00ff")),
        Item(7, ODD, 2, 1, (1.5, 0.03, 0.6), 0.06, 0.2, doubtful=True, evidence=b"no picture"),
    ),
    (Stretch(1, 0.0, 2.4),),
    frames=12,
)
EXPECTED = {(1, 1): {"coke": 3, ODD: 1}, (2, 2): {"malz": 4}}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    (folder / "evidence").mkdir()
    for name in ("item-00099.jpg", "mine.jpg"):
        (folder / "evidence" / name).touch()
    return write_results(folder, LAYOUT, INVENTORY, EXPECTED)


def test_the_figures_and_the_json_file_tell_the_differences(results):
    figures, files, summary = results
    assert summary.endswith("expected stock: 1 missing, 1 misplaced, 4 not seen.")
    assert (figures["items"], figures["doubtful"], figures["part_seen"]) == (3, 1, 0.5)
    assert figures["misplaced"][0]["belongs"] == {"bay": 1, "level": 1}
    content = json.loads(files["json"].read_text("utf-8"))
    assert (content["format"], content["version"]) == ("roboyard inventory", 1)
    assert content["missing"] == figures["missing"]
    assert [item["product"] for item in content["items"]] == ["coke", "coke", ODD]


def test_the_tables_keep_text_as_text_and_lead_to_the_evidence(results):
    files = results[1]
    rows = list(csv.DictReader(files["inventory"].read_text("utf-8-sig").splitlines()))
    assert [row["product"] for row in rows] == ["coke", "coke", f"'{ODD}"]
    crops = [files["inventory"].parent / row["evidence"] for row in rows]
    assert [crop.read_bytes() for crop in crops] == [item.evidence for item in INVENTORY.items]
    assert set(files["evidence"].iterdir()) == {*crops, files["evidence"] / "mine.jpg"}
    counts = read_expected(files["counts"], LAYOUT, ["coke", ODD])
    assert counts == {(1, 1): {"coke": 2}, (2, 1): {ODD: 1}}


def test_the_shelf_picture_has_the_crops_to_scale(results):
    picture = np.asarray(Image.open(results[1]["shelf"]), int)
    first, second = (
        np.argwhere(abs(picture - colour).max(axis=2) < 20)
        for colour in ((0, 255, 0), (255, 0, 255))
    )
    down, metre = second.mean(axis=0) - first.mean(axis=0)
    assert (down, *np.ptp(first, axis=0) / metre) == pytest.approx((0, 0.2, 0.06), abs=0.005)


def test_the_report_has_the_actions_first_and_no_markup_from_names(tmp_path):
    report = Report("Inventory")
    add_to_report(report, LAYOUT, INVENTORY, EXPECTED)
    page = report.write(tmp_path / "report.html").read_text("utf-8")
    headings = [part.split("<")[0] for part in page.split("<h2>")[1:]]
    actions = ["Missing", "Misplaced", "Not seen", "Doubtful", "Gaps"]
    assert headings == [*actions, "Bay 1", "Bay 2", "Totals"]
    assert "<b>豆漿" not in page
    assert "&lt;b&gt;豆漿&lt;/b&gt;: move to bay 1, level 1" in page


def test_a_flight_that_saw_nothing_misses_nothing(tmp_path):
    figures, _, summary = write_results(tmp_path, LAYOUT, Inventory(), EXPECTED)
    assert (figures["missing"], figures["gaps"], len(figures["unseen"])) == ([], [], 4)
    assert summary.endswith("8 not seen.")
