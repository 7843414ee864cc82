"""Keep the labels of reference slopes from overlapping."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

HOME = (-2, -3)  # points from the end of its line, where a label stays if there is room
GAP = 1  # points


class LabelSpacer(Artist):
    """Draws nothing, but moves the slope labels of its axes just before they are drawn.

    Only then is it known where they fall: a layout, a new size or new limits all move them, and text does not scale.
    """

    zorder = 0  # ahead of all text

    def __init__(self) -> None:
        super().__init__()
        self.labels: list[Annotation] = []
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        ax = self.axes
        assert isinstance(ax, Axes)
        labels = [
            label
            for label in self.labels
            if label.axes and label.get_visible() and ax.bbox.contains(*ax.transData.transform(label.xy))
        ]
        for label in labels:
            label.xyann = HOME
        point = ax.figure.dpi / 72
        homes = [label.get_window_extent(renderer).padded(GAP * point / 2) for label in labels]
        placed: list[Bbox] = []
        # From the top down, so that the labels keep the order of their lines.
        for label, home in sorted(zip(labels, homes), key=lambda pair: -pair[1].y1):
            placed.append(_nearest_free(home, placed, ax.bbox))
            label.xyann = HOME[0] + (placed[-1].x0 - home.x0) / point, HOME[1] + (placed[-1].y0 - home.y0) / point


def add_label(ax: Axes, text: str, place: tuple[float, float], colour: str) -> None:
    """One spacer serves all the labels of ``ax``, however many calls have drawn them."""
    spacer = next((each for each in ax.artists if isinstance(each, LabelSpacer)), None)
    if spacer is None:
        ax.add_artist(spacer := LabelSpacer())
    label = ax.annotate(text, place, xytext=HOME, textcoords="offset points", ha="right", va="center", color=colour)
    label.set_in_layout(False)  # Otherwise the layout and the spacer would chase each other.
    spacer.labels.append(label)


def _nearest_free(home: Bbox, placed: list[Bbox], frame: Bbox) -> Bbox:
    """``home``, or the nearest place that is level with it, or flush against another label, and covers none."""
    lefts = {home.x0, *(box.x0 - home.width for box in placed), *(box.x1 for box in placed)}
    bottoms = {home.y0, *(box.y0 - home.height for box in placed), *(box.y1 for box in placed)}

    def cost(box: Bbox) -> tuple[bool, float]:
        is_outside = (
            box.y0 < min(frame.y0, home.y0) or box.x0 < min(frame.x0, home.x0) or box.y1 > max(frame.y1, home.y1)
        )
        across, up = box.x0 - home.x0, box.y0 - home.y0
        # The curves lie above and to the right, so those directions count for more.
        return is_outside, abs(across) * (3 if across > 0 else 1) + abs(up) * (3 if up > 0 else 1)

    places = sorted((Bbox.from_bounds(x, y, home.width, home.height) for x in lefts for y in bottoms), key=cost)
    return next(box for box in places if not box.padded(-0.01).count_overlaps(placed))
