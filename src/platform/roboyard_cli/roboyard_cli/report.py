"""A self-contained HTML page. All that goes in is treated as text."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from roboyard_cli.bags import read_messages
from roboyard_cli.job import Outcome
from roboyard_core.files import write_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 60rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.15rem; margin-top: 2rem }
table { border-collapse: collapse } th { text-align: left }
th, td { padding: .2rem 1.2rem .2rem 0; border-bottom: 1px solid #ddd; overflow-wrap: normal }
figure { display: inline-block; vertical-align: top; margin: 1rem 1rem 0 0; max-width: 100% }
figure.half { width: 27rem } img { max-width: 100% } .half img { border: 1px solid #ddd }
figcaption { color: #555; font-size: .9rem }
"""
_LIST_STYLE = """ul { list-style: none; padding: 0; max-width: 40rem }
li { display: flex; align-items: center; justify-content: space-between; gap: .8rem;
     padding: .35rem 0; border-bottom: 1px solid #ddd }
li b { display: block } li img { height: 4.5rem; max-width: 30%; object-fit: contain }
"""
_PLOTTED_POINTS = 3000


class Report:
    def __init__(self, title: str) -> None:
        self._title = html.escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]
        self._style = _STYLE

    def heading(self, text: str) -> None:
        self._parts.append(_element("h2", text))

    def paragraph(self, text: str) -> None:
        self._parts.append(_element("p", text))

    def outcome(self, outcome: Outcome) -> None:
        for text in filter(None, (outcome.error, outcome.summary, *outcome.notes)):
            self.paragraph(text)

    def table(self, rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
        lines = ["".join(_element("th", cell) for cell in header)] if header else []
        lines += ["".join(_element("td", cell) for cell in row) for row in rows]
        self._parts += ["<table>", *(f"<tr>{line}</tr>" for line in lines), "</table>"]

    def entries(self, entries: Iterable[tuple[str, str, bytes]]) -> None:
        """A list that fits a phone, as a table may not. Each has a title, text and JPEG or b""."""
        self._style = _STYLE + _LIST_STYLE
        self._parts.append("<ul>")
        for title, text, jpeg in entries:
            picture = _image("jpeg", jpeg, title) if jpeg else ""
            words = f"<div>{_element('b', title)}{html.escape(text)}</div>"
            self._parts.append(f"<li>{words}{picture}</li>")
        self._parts.append("</ul>")

    def picture(self, png: bytes, caption: str, half_width: bool = False) -> None:
        self._parts.append(
            f'<figure class="{"half" if half_width else "whole"}">'
            f"{_image('png', png, caption)}{_element('figcaption', caption)}</figure>"
        )

    def plot(self, figure: Figure, caption: str) -> None:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=100)
        self.picture(png.getvalue(), caption)

    def joint_motion(self, bag: Path) -> None:
        """Plot how the joints followed their trajectories in a recorded run."""
        states = list(read_messages(bag, "/controller/controller_state", _PLOTTED_POINTS))
        if not states:
            return
        times = np.array([s.header.stamp.sec + s.header.stamp.nanosec * 1e-9 for s in states])
        figure = Figure((9.6, 5), layout="constrained")
        above, below = figure.subplots(2, sharex=True)
        above.plot(times - times[0], [s.feedback.positions for s in states], linewidth=1)
        below.plot(times - times[0], [s.error.positions for s in states], linewidth=1)
        above.set(ylabel="position, rad or m")
        below.set(ylabel="error, rad or m", xlabel="time, s")
        names = [name.replace("$", r"\$") for name in states[0].joint_names]
        figure.legend(names, loc="outside right upper", frameon=False)
        self.heading("Joints")
        self.plot(figure, "What the encoders read, and how far that lagged behind the trajectory.")

    def write(self, path: Path) -> Path:
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f"<title>{self._title}</title><style>{self._style}</style>"
        )
        body = "\n".join(self._parts)
        write_text(path, f'<!doctype html>\n<html lang="en">\n{head}\n{body}\n</html>\n')
        return path


def report_motion(title: str, outcome: Outcome, bag: Path) -> Outcome:
    """Add the bag, and a report beside it, to the outcome of a job that only moves joints."""
    report = Report(title)
    report.outcome(outcome)
    report.joint_motion(bag)
    outcome.files |= {"report": report.write(bag.with_name("report.html")), "bag": bag}
    return outcome


def _element(tag: str, content: object) -> str:
    return f"<{tag}>{html.escape(str(content))}</{tag}>"


def _image(kind: str, data: bytes, description: str) -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return f'<img src="{source}" alt="{html.escape(description)}">'
