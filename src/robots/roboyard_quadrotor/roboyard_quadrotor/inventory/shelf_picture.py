"""The shelves drawn to scale, with each item's evidence in its place."""

import functools
import io
import warnings
from collections import defaultdict

from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from roboyard_quadrotor.inventory.audit import Audit
from roboyard_quadrotor.inventory.items import Inventory, Item, Stretch
from roboyard_quadrotor.inventory.track import CROP_MARGIN
from roboyard_quadrotor.layout import BOARD_THICKNESS, UPRIGHT_WIDTH, Layout

_SCALE = 500  # px/m
_LINE = 3.7  # m; a longer row goes on below
_TOP_ROOM = 0.47  # m above the highest board
_SIDE, _BELOW, _TEXT = 34, 52, 21  # px
_LARGEST_CROP = 1_000_000  # px; evidence may have come over the link
_INK, _STEEL = "#222222", "#8a8f98"
# Each mark's fill and outline. They differ in shape too, for those who confuse colours.
_MARKS = {
    "gap": ("#fff1c2", "#c98a00"),
    "misplaced": ("#ffd9d4", "#d11f0f"),
    "doubtful": ("#d9e8ff", "#0b62d6"),
    "not seen": ("#e4e4e4", "#a8a8a8"),
}
_Box = tuple[int, int, int, int]


class ShelfPicture:
    def __init__(self, layout: Layout, inventory: Inventory, audit: Audit) -> None:
        self._layout, self._audit = layout, audit
        self._misplaced = {each.item.id for each in audit.misplaced}
        self._items: dict[int, list[Item]] = defaultdict(list)
        for item in inventory.items:
            self._items[item.bay].append(item)
        self._top = layout.boards[-1] + _TOP_ROOM

    def row(self) -> bytes:
        """All bays and the legend, as PNG."""
        bays, at_once = self._layout.bays, max(int(_LINE / self._layout.bay_width), 1)
        firsts = range(1, bays + 1, at_once)
        parts = [_legend(), *(self._draw(i, min(i + at_once - 1, bays)) for i in firsts)]
        size = max(part.width for part in parts), sum(part.height for part in parts)
        page, y = Image.new("RGB", size, "white"), 0
        for part in parts:
            page.paste(part, (0, y))
            y += part.height
        return _png(page)

    def bay(self, bay: int) -> bytes:
        return _png(self._draw(bay, bay))

    @staticmethod
    def legend() -> bytes:
        return _png(_legend())

    def _draw(self, first: int, last: int) -> Image.Image:
        layout = self._layout
        start, end = (first - 1) * layout.bay_width, last * layout.bay_width
        bottom = layout.boards[0] - BOARD_THICKNESS

        def box(left: float, right: float, low: float, high: float) -> _Box:
            x0, x1 = (_SIDE + round((x - start) * _SCALE) for x in (left, right))
            y0, y1 = (round((self._top - z) * _SCALE) for z in (high, low))
            return x0, y0, max(x1, x0 + 1), max(y1, y0 + 1)

        def over(stretch: Stretch) -> _Box:
            board = layout.boards[stretch.level - 1]
            return box(stretch.start, stretch.end, board, board + 0.22)

        *_, right, floor = box(start, end, bottom, bottom)
        page = Image.new("RGB", (right + _SIDE // 2, floor + _BELOW), "white")
        pen = ImageDraw.Draw(page)
        for mark, stretches in (("not seen", self._audit.unseen), ("gap", self._audit.gaps)):
            for stretch in stretches:
                if start <= stretch.start < end:
                    _mark(page, over(stretch), mark)
        for bay in range(first - 1, last + 1):
            x, half = bay * layout.bay_width, UPRIGHT_WIDTH / 2
            pen.rectangle(box(x - half, x + half, bottom, self._top - 0.02), _STEEL)
        for level, board in enumerate(layout.boards, 1):
            pen.rectangle(edge := box(start, end, board - BOARD_THICKNESS, board), _STEEL)
            pen.text((2, edge[1] - 40), str(level), _INK, _font(_TEXT + 3), "lm")
        for bay in range(first, last + 1):
            left, _, right, _ = box((bay - 1) * layout.bay_width, bay * layout.bay_width, 0, 0)
            pen.text(((left + right) / 2, floor + 8), f"bay {bay}", _INK, _font(_TEXT + 3), "ma")
            pen.text((left, floor + 10), f"{(bay - 1) * layout.bay_width:g} m", _INK, _font(_TEXT))
            for item in self._items[bay]:
                board, above = [*layout.boards, self._top + BOARD_THICKNESS][item.level - 1 :][:2]
                sides = item.x - item.width / 2, item.x + item.width / 2
                ceiling = box(*sides, board, above - BOARD_THICKNESS)[1]
                self._draw_item(page, item, box(*sides, board, board + item.height), ceiling)
        return page

    def _draw_item(self, page: Image.Image, item: Item, box: _Box, ceiling: int) -> None:
        left, top, right, bottom = box
        page.paste(_front(item.evidence, (right - left, bottom - top)), (left, top))
        mark = "misplaced" if item.id in self._misplaced else "doubtful" if item.doubtful else ""
        if mark:
            _mark(page, box, mark, is_filled=False)
        label = _label(item.product, max(top - ceiling - 8, 2 * _TEXT))
        corner = (left + right - label.width) // 2, top - 5 - label.height
        page.paste(_MARKS[mark][1] if mark else _INK, corner, label)


def _mark(page: Image.Image, box: _Box, mark: str, is_filled: bool = True) -> None:
    (fill, outline), (left, top, right, bottom) = _MARKS[mark], box
    pen = ImageDraw.Draw(page)
    if mark == "not seen":
        width, height = right - left, bottom - top
        patch = Image.new("RGB", (width, height), fill)
        for x in range(-height, width, 14):
            ImageDraw.Draw(patch).line((x, height, x + height, 0), outline, 2)
        page.paste(patch, (left, top))
        return
    pen.rectangle(box, fill if is_filled else None, outline, 2 if mark == "gap" else 4)
    if mark != "gap":
        x, y = (left + right) // 2, bottom - 5
        pen.ellipse((x - 12, y - 12, x + 12, y + 12), outline)
        pen.text((x, y), "!" if mark == "misplaced" else "?", "white", _font(_TEXT), "mm")


def _legend() -> Image.Image:
    page, x = Image.new("RGB", (650, 60), "white"), 4
    for mark in _MARKS:
        _mark(page, (x, 6, x + 30, 46), mark)
        ImageDraw.Draw(page).text((x + 38, 26), mark, _INK, _font(_TEXT + 3), "lm")
        x += 64 + round(_font(_TEXT + 3).getlength(mark))
    return page


def _front(jpeg: bytes, size: tuple[int, int]) -> Image.Image:
    """The crop without its margin; plain grey if there is none."""
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(io.BytesIO(jpeg), formats=["JPEG"]) as crop,
        ):
            if crop.width * crop.height <= _LARGEST_CROP:
                x, y = (side * CROP_MARGIN / (1 + 2 * CROP_MARGIN) for side in crop.size)
                return crop.convert("RGB").resize(size, box=(x, y, crop.width - x, crop.height - y))
    except Exception:  # Pillow's decoders raise errors of every kind
        pass
    return Image.new("RGB", size, "#c4c8ce")


@functools.lru_cache(maxsize=1024)
def _label(text: str, room: int) -> Image.Image:
    """A mask of the text, reading upwards."""
    font, text = _font(_TEXT), " ".join(text.split())[:60]
    while font.getlength(text) > room and len(text) > 2:
        text = text.removesuffix("…")[:-1] + "…"
    mask = Image.new("L", (round(font.getlength(text)) + 1, _TEXT + 6))
    ImageDraw.Draw(mask).text((0, 0), text, 255, font)
    return mask.transpose(Image.Transpose.ROTATE_90)


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(findfont("DejaVu Sans"), size)


def _png(picture: Image.Image) -> bytes:
    file = io.BytesIO()
    picture.save(file, "PNG", compress_level=3)
    return file.getvalue()
