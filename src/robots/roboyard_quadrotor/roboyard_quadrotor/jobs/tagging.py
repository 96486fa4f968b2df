"""The `tags` job."""

import io
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from roboyard_cli.job import Job, Outcome
from roboyard_core.files import write_bytes
from roboyard_core.tables import write_records
from roboyard_quadrotor.jobs.flight import with_layout
from roboyard_quadrotor.layout import TAG_CARD
from roboyard_vision.settings import FAMILY
from roboyard_vision.tags import cells_of

_A4, _INCH = (0.210, 0.297), 0.0254  # m


def tags(job: Job, layout_file: Path | None) -> Outcome:
    layout = with_layout(job.stack, layout_file).settings("localizer").layout
    places, side = layout.tags(), layout.tag_size
    with PdfPages(pdf := io.BytesIO()) as pages:
        for number, (x, _, z) in enumerate(places):
            page = Figure((_A4[0] / _INCH, _A4[1] / _INCH))
            axes = page.add_axes((0, 0, 1, 1), frame_on=False, xticks=[], yticks=[])
            cells, half, card = (
                cells_of(FAMILY, number).astype(float),
                side / 2,
                TAG_CARD * side / 2,
            )
            axes.imshow(cells, "gray", interpolation="none", extent=(-half, half, -half, half))
            axes.fill(
                [-card, card, card, -card], [-card, -card, card, card], fill=False, color="0.8"
            )
            words = f"Tag {number}, this side up. Its centre: x = {x:.3f} m, z = {z:.3f} m.\n"
            axes.text(0, card + 0.01, f"{words}The black square must be {side:g} m.", ha="center")
            axes.set(xlim=(-_A4[0] / 2, _A4[0] / 2), ylim=(-_A4[1] / 2, _A4[1] / 2))
            pages.savefig(page)
    files = {"sheets": job.folder / "tags.pdf", "places": job.folder / "tags.csv"}
    write_bytes(files["sheets"], pdf.getvalue())
    rows = [(number, round(x, 4), round(z, 4)) for number, (x, _, z) in enumerate(places.tolist())]
    write_records(files["places"], ["id", "x", "z"], rows)
    return Outcome(f"{len(rows)} tags. Print them at their true size.", {"tags": len(rows)}, files)
