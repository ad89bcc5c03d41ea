"""What a survey could not settle and what to do about it, in plain words."""

from collections.abc import Iterator

import numpy as np

from bpmf_localization.diagnosis.advice import listed
from bpmf_localization.offline.smoother.first_map.twists import twists
from bpmf_localization.offline.survey import tuning
from bpmf_localization.offline.survey.frame import Mirror
from bpmf_localization.offline.survey.result import Status, Survey

_ODD = 3.0  # times the median by which offsets differ
_MOSTLY_BLOCKED = 1 / 3  # share of an anchor's ranges that misfit


def warnings(survey: Survey) -> list[str]:
    """What needs the user's attention."""
    return [
        *undetermined(survey),
        *_misplaced(survey),
        *_doubts(survey),
        *_narrow(survey),
        *_odd_offsets(survey),
        *_odometry(survey),
    ]


def undetermined(survey: Survey) -> Iterator[str]:
    """A sentence for the anchors that were never heard, and one for each other that is left out."""
    if unheard := [survey.ids[row] for row in survey.rows(Status.UNHEARD)]:
        yield (
            f"Not determined: {listed(unheard, 12)}, which no usable range ties to the other "
            "anchors. Check the ids, or drive there from the others."
        )
    for row in survey.rows(Status.LOOSE, Status.AMBIGUOUS):
        name = listed([survey.ids[row]])
        cause = (
            "Two places fit its ranges, as when it is seen from along one line only"
            if survey.status[row] == Status.AMBIGUOUS
            else "Its ranges leave it too uncertain"
        )
        yield (
            f"Not determined: {name}. {cause}. Drive a curve nearer to {name}, or measure its "
            f"distance to {_best_partner(survey, row)} and add that as a range."
        )


def notes(survey: Survey) -> list[str]:
    """How the frame came about, and what the figures rest on."""
    found = []
    if survey.axes:
        origin, on_axis = (listed([id]) for id in survey.axes[:2])
        stays = survey.given.placed[survey.ids.index(survey.axes[0])]
        found.append(
            f"The frame: {origin} {'stays where it is' if stays else 'is the origin'}, and "
            f"{on_axis} lies along +x from it."
        )
    if survey.mirror == Mirror.CONVENTION and survey.off_axis:
        side = "at positive y" if survey.axes else "left of the line of the known anchors"
        found.append(
            "No odometry tells the map from its mirror image, so "
            f"{listed([survey.off_axis])} was put {side}. If that is not so from above, "
            "mirror the anchors, or give a third anchor's rough position, with a sigma."
        )
    elif survey.mirror in (Mirror.ODOMETRY, Mirror.AREA):
        found.append(f"The {survey.mirror.value} told the map from its mirror image.")
    if survey.axes and not survey.wheel_dispute:
        found.append(
            "No two positions were known, so the map's size rests on the radios' own scale."
        )
    if abs(survey.range_scale) >= tuning.SMALL_SCALE and not survey.wheel_dispute:
        found.append(
            f"Beside their offsets, ranges read {_too(survey.range_scale)}. "
            "The robots learn that by themselves."
        )
    return found


def _misplaced(survey: Survey) -> Iterator[str]:
    for row in survey.rows(Status.MISPLACED):
        place = survey.place[row]
        yield (
            f"Anchor {listed([survey.ids[row]])} is not where the file says: its ranges put it "
            f"{survey.moved[row]:.2f} m away, at ({place.real:.2f}, {place.imag:.2f}), which is "
            "what was written. Was it moved, or swapped with another?"
        )


def _doubts(survey: Survey) -> Iterator[str]:
    residuals, count = survey.residuals, len(survey.ids)
    ranges = np.bincount(residuals.anchor, minlength=count)
    if unchecked := [survey.ids[row] for row in np.flatnonzero(survey.determined & (ranges == 0))]:
        yield f"No usable range checks {listed(unchecked, 12)}: written as given."
    misfits = np.bincount(residuals.anchor, residuals.misfit, count)
    if poor := [survey.ids[row] for row in np.flatnonzero(misfits > _MOSTLY_BLOCKED * ranges)]:
        yield (
            f"Many ranges to {listed(poor, 12)} do not fit. Look for a blocked line of sight, a "
            "wrong height, or two devices with one id."
        )


def _narrow(survey: Survey) -> Iterator[str]:
    """Without odometry, each pass by an anchor in a corridor may lie on its wrong side."""
    unaided = survey.tracks and survey.mirror in (Mirror.CONVENTION, Mirror.AREA)
    if not unaided or survey.given.placed.all():
        return
    anchors = survey.place[survey.determined]
    points = np.concatenate([anchors, *survey.tracks.values()])
    others = twists(points[np.isfinite(points)], float(np.median(survey.residuals.distance)))
    if any(0 < np.mean(other[: len(anchors)] != anchors) < 1 for other in others):
        yield (
            "The site is narrow, and without odometry ranges hardly tell one side from the other: "
            "an anchor may be farther off than its sigma. Give each anchor's rough position, with "
            "a sigma, or record a robot with odometry."
        )


def _odd_offsets(survey: Survey) -> Iterator[str]:
    """Those that no geometry has told from a misplaced anchor."""
    learnt = survey.range_offset - survey.given.range_offset
    checked = np.isfinite(survey.offset_sigma)
    if checked.sum() < 3:
        return
    odd = learnt - np.median(learnt[checked])
    limit = max(tuning.MISPLACED[0], _ODD * float(np.median(np.abs(odd[checked]))))
    for row in survey.rows(Status.KEPT):
        if checked[row] and abs(odd[row]) > limit:
            yield (
                f"Ranges to {listed([survey.ids[row]])} read {abs(odd[row]):.2f} m "
                f"{'longer' if odd[row] > 0 else 'shorter'} than those to the others, which its "
                "offset now covers. If its radio is no different, it is blocked or not where the "
                "file says: measure it again."
            )


def _odometry(survey: Survey) -> Iterator[str]:
    if survey.wheel_dispute:
        yield (
            f"By the odometry, ranges read {_too(survey.wheel_dispute)}. The map has the "
            "odometry's scale. To be sure, measure one long distance between anchors, and give "
            "those two as (0, 0) and (distance, 0)."
        )
    if survey.odometry_is_mirrored:
        yield (
            "The odometry turns the other way than the known anchors say. Either their y axis "
            "points down as seen from above, or the yaw rate has the wrong sign."
        )


def _too(share: float) -> str:
    return f"{100 * abs(share):.1f} % too {'long' if share > 0 else 'short'}"


def _best_partner(survey: Survey, row: int) -> str:
    """The determined anchor that lies most nearly along this one's least certain direction."""
    others = np.flatnonzero(survey.determined)
    if not len(others):
        return "two other anchors"
    weakest = complex(*np.linalg.eigh(survey.covariance[row])[1][:, 1])
    way = survey.place[others] - survey.place[row]
    return listed([survey.ids[others[np.abs(np.cos(np.angle(way / weakest))).argmax()]]])
