"""Outliers: single stations, and runs of stations that share one error.

With Q the inverse of the covariance, a station less what the others predict is (Q·v)ᵢ / Qᵢᵢ. The error that a run S
shares is Σ(Q·v) over S, divided by the sum of Q over S × S. A blunder spoils its neighbours' residuals too, but they
recover once it is taken off, and those beside a true anomaly do not. So each suspect is scored against the size of the
residuals around it once it is taken off.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gba_xr.gridding.stations import NEIGHBOURS, Stations
from gba_xr.gridding.vecchia import InverseFactor

#: A station is an outlier beyond this score, and a run or a group of blunders that hide each other beyond the second.
LIMIT, _GROUP_LIMIT = 5.0, 8.0
#: Stations are looked at closely beyond this score.
_SUSPECT = 3.3
#: The most stations in a run, and the most blunders that may hide each other.
_LONGEST_RUN, _MOST_HIDING = 64, 3
#: A run of so many stations must explain twice as much as a short one, to be preferred.
_USUAL_RUN = 40
#: So many stations around a suspect are searched for those that share its error.
_AREA = 80
#: A shared error is at least so many times what is usual for one station's residual.
_PLAIN_STEP = 8.0
#: An outlier leaves all in order if no score beside it is then beyond so many times the usual ones of its area.
_CLEAN = 4.5
#: A run does so too if it leaves less than this part of its worst score.
_NEARLY_CLEAN = 0.2
#: At a step, one score beside a single station stays large. The worst counts as so many standard deviations.
_WORST_LEFT = 2.5
#: A run must explain so much more of the squared scores than its worst station alone.
_RUN_PENALTY = 10.0
#: A station cannot be judged if it is this many times further from others than they are from each other.
_LONELY = 4.0
#: No residual is expected to be smaller than these parts of the range of the survey's values, and of its neighbours'.
_OF_SURVEY, _OF_NEIGHBOURS = 1e-3, 0.04
#: No more than this part of the stations are outliers.
_MOST = 0.3


@dataclass(frozen=True, eq=False)
class LeaveOneOutResiduals:
    #: Each station less what the others predict. Outliers take no part in the prediction.
    residual: np.ndarray
    #: The size that is expected of it at that place.
    expected: np.ndarray


def _usual(scores: np.ndarray) -> float:
    """Their standard deviation, whatever the blunders."""
    return max(1.4826 * float(np.median(np.abs(scores))), 1e-9)


def _local_size(scores: np.ndarray, usual: float) -> np.ndarray:
    """Along the last axis. The third largest of eight normal scores is about one standard deviation."""
    rank = min(max(2, round(0.3 * scores.shape[-1]) - 1), scores.shape[-1] - 1)
    return np.maximum(np.sort(np.abs(scores), axis=-1)[..., -1 - rank], usual)


def _merit(explained: np.ndarray | float, count: np.ndarray | int) -> np.ndarray:
    """The good stations between two runs explain two steps as well as either run does. The fewer are the likelier."""
    return np.divide(explained, 1 + count / _USUAL_RUN)


class Screening:
    """What the search for outliers knows of some stations. `rows` has each one's place in the user's table."""

    def __init__(self, stations: Stations, rows: np.ndarray, errors: np.ndarray) -> None:
        self.stations, self._errors = stations, errors
        self.by_row = np.argsort(rows)
        self.place_by_row = np.argsort(self.by_row)
        self.can_be_judged = np.zeros(rows.size, bool)
        if rows.size > 2 * NEIGHBOURS:
            third = stations.neighbour_distances[:, 2]
            usual = np.maximum(np.median(third[stations.neighbours], axis=1), np.median(third))
            self.can_be_judged = third <= _LONELY * usual

    def least_residuals(self, values: np.ndarray) -> np.ndarray:
        around = np.sort(values[self.stations.neighbours])
        of_survey = _OF_SURVEY * float(np.ptp(np.quantile(values, [0.05, 0.95]))) + 1e-9
        return np.maximum(np.maximum(_OF_NEIGHBOURS * (around[:, -2] - around[:, 1]), of_survey), self._errors)

    def residuals(self, factor: InverseFactor, values: np.ndarray, is_outlier: np.ndarray) -> LeaveOneOutResiduals:
        """The factor must give the outliers no weight, or the values have their errors taken off."""
        deviations = factor.precision_diagonal**-0.5
        residual = factor.precision_times(values) * deviations**2
        scores = np.where(is_outlier, 0, residual / deviations)
        sizes = _local_size(scores[self.stations.neighbours], _usual(scores[~is_outlier]))
        # An outlier's own variance is that of its lack of weight.
        deviations = np.where(is_outlier, np.median(deviations[self.stations.neighbours], axis=1), deviations)
        return LeaveOneOutResiduals(residual, np.maximum(deviations * sizes, self.least_residuals(values)))

    def outliers(self, factor: InverseFactor, values: np.ndarray, earlier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each station's error and score if it is an outlier, and zeros if not. `earlier` has the last such errors."""
        search = _Search(self, factor, values)
        search.confirm_runs(earlier)
        search.run()
        return search.errors, search.scores


@dataclass(frozen=True, eq=False)
class _Outliers:
    members: np.ndarray
    errors: np.ndarray
    scores: np.ndarray


@dataclass(frozen=True, eq=False)
class _Area:
    """The stations around a suspect, with their part of Q and of Q·v. Other numbers here index `stations`."""

    stations: np.ndarray
    precision: np.ndarray
    gradient: np.ndarray
    can_be_out: np.ndarray
    suspect: int
    #: Its neighbours in the table, in their order, with itself among them.
    rows: np.ndarray
    #: The size of the scores there.
    usual: float

    def explained(self, members: np.ndarray) -> float:
        """How much of the squared scores an error explains that they share."""
        return float(self.gradient[members].sum() ** 2 / self.precision[np.ix_(members, members)].sum())

    @property
    def opponent(self) -> int:
        """The station that disagrees most with the suspect, or else the suspect. A step lies between the two."""
        opposition = self.precision[self.suspect] * self.gradient * self.gradient[self.suspect] * self.can_be_out
        opposition[self.suspect] = 0
        return int(opposition.argmax()) if opposition.max() > 0 else self.suspect

    def best_runs(self, longest: int) -> list[np.ndarray]:
        """Of the runs that hold or touch the suspect: the one that a shared error explains best, and the likeliest."""
        rows, place = self.rows, int(np.flatnonzero(self.rows == self.suspect)[0])
        sums = np.append(0, self.gradient[rows].cumsum())
        blocks = np.pad(self.precision[np.ix_(rows, rows)].cumsum(0).cumsum(1), (1, 0))
        barred = np.append(0, (~self.can_be_out[rows]).cumsum())
        start, stop = np.arange(min(place + 2, rows.size))[:, None], np.arange(max(place, 1), rows.size + 1)
        precision = np.maximum(blocks[stop, stop] + blocks[start, start] - 2 * blocks[start, stop], 1e-300)
        explained = (sums[stop] - sums[start]) ** 2 / precision
        explained[(stop <= start) | (stop - start > longest) | (barred[stop] > barred[start])] = 0
        best = (
            np.unravel_index(merit.argmax(), merit.shape) for merit in (explained, _merit(explained, abs(stop - start)))
        )
        return [rows[first : stop[last]] for first, last in best]

    def best_cluster(self, seed: int, largest: int) -> np.ndarray:
        """The same for a table in any order: grown from a seed, by the station that adds most each time."""
        members, explained, is_left = [seed], [0.0], self.can_be_out.copy()
        total, precision, links = 0.0, 0.0, np.zeros(is_left.size)
        while True:
            new = members[-1]
            total, precision = total + self.gradient[new], precision + 2 * links[new] + self.precision[new, new]
            links += self.precision[new]
            explained.append(total**2 / precision)
            is_left[new] = False
            candidates = np.flatnonzero(is_left & (links < 0))
            if len(members) >= largest or not candidates.size or explained[-1] < 0.6 * max(explained):
                return np.array(members[: int(_merit(np.array(explained), np.arange(len(explained))).argmax())])
            precisions = precision + 2 * links[candidates] + self.precision[candidates, candidates]
            members.append(int(candidates[((total + self.gradient[candidates]) ** 2 / precisions).argmax()]))

    def refined(self, members: np.ndarray) -> np.ndarray:
        """Stations are added or left out, one at a time, while that explains clearly more."""
        is_member = np.isin(np.arange(self.stations.size), members)
        while True:
            signs, links = np.where(is_member, -1.0, 1.0), self.precision @ is_member
            total, precision = self.gradient @ is_member, links @ is_member
            precisions = np.maximum(precision + 2 * signs * links + self.precision.diagonal(), 1e-9 * precision)
            explained = (total + signs * self.gradient) ** 2 / precisions * self.can_be_out
            if explained.max() < 1.02 * total**2 / precision or (
                is_member.sum() == 1 and is_member[explained.argmax()]
            ):
                return np.flatnonzero(is_member)
            is_member[explained.argmax()] ^= True


class _Search:
    """Take the outliers off the values, the worst first."""

    def __init__(self, screening: Screening, factor: InverseFactor, values: np.ndarray) -> None:
        self._screening, self._factor, self._neighbours = screening, factor, screening.stations.neighbours
        self.errors, self.scores = np.zeros(values.size), np.zeros(values.size)
        self._gradient, self._root = factor.precision_times(values), np.sqrt(factor.precision_diagonal)
        self._least = screening.least_residuals(values)
        self._measure_scores()
        self._is_untried = screening.can_be_judged.copy()
        #: Suspects whose run may have been hidden by other outliers along it.
        self._postponed: list[int] = []
        self._is_looking_ahead = False

    def _measure_scores(self) -> None:
        """In a small survey, one large blunder inflates all scores until it is taken off."""
        self._usual = _usual((self._gradient / self._root)[self.errors == 0])
        #: How large Q·v must be for a station to be looked at.
        self._threshold = _SUSPECT * np.maximum(self._usual * self._root, 0.7 * self._least * self._root**2)

    @cached_property
    def _columns(self) -> sparse.csc_array:
        return self._factor.matrix.tocsc()

    def confirm_runs(self, earlier: np.ndarray) -> None:
        """Take off the runs of an earlier search that still stand. The stations of one have the very same error."""
        marked = np.flatnonzero(earlier)
        errors, counts = np.unique(earlier[marked], return_counts=True)
        for error in errors[counts > 1]:
            members = marked[earlier[marked] == error]
            area = self._area(int(members[np.abs(self._gradient[members] / self._root[members]).argmax()]))
            if area is not None and np.isin(members, area.stations).all():
                outliers = self._as_shared_error(area, np.searchsorted(area.stations, members))
                if outliers is not None:
                    self._take_off(outliers)
        self._measure_scores()

    def run(self) -> None:
        """First those whose removal leaves all around them in order, and then single blunders in rough places."""
        unexplained = self._sweep(lambda area: self._run_at(area) or self._blunders(area, must_be_clean=True))
        self._is_untried[unexplained] = self.errors[unexplained] == 0
        self._sweep(lambda area: self._blunders(area, must_be_clean=False))

    def _run_at(self, area: _Area) -> _Outliers | None:
        """A good station beside a run scores as badly as the run's own, so its opponent's run is tried before it."""
        outliers = self._shared_error(area)
        if outliers is None and area.opponent != area.suspect:
            opposite = self._area(int(area.stations[area.opponent]))
            outliers = None if opposite is None else self._shared_error(opposite)
        return outliers

    def _sweep(self, test: Callable[[_Area], _Outliers | None]) -> list[int]:
        """Test the suspects until none is left, and give those that passed."""
        passed: list[int] = []
        while np.count_nonzero(self.errors) < _MOST * self.errors.size:
            suspects = np.flatnonzero(self._is_untried & (np.abs(self._gradient) > self._threshold))
            if not suspects.size:
                break
            count = np.count_nonzero(self.errors)
            for suspect in suspects[np.argsort(-np.abs(self._gradient[suspects]) / self._root[suspects])].tolist():
                if self._is_untried[suspect] and abs(self._gradient[suspect]) > self._threshold[suspect]:
                    self._is_untried[suspect] = False
                    area = self._area(suspect)
                    outliers = None if area is None else test(area)
                    if outliers is None:
                        passed.append(suspect)
                    else:
                        self._take_off(outliers)
            if np.count_nonzero(self.errors) > count:
                self._measure_scores()
                self._is_untried[self._postponed] = self.errors[self._postponed] == 0
            self._postponed = []
        return passed

    def _take_off(self, outliers: _Outliers) -> None:
        self.errors[outliers.members], self.scores[outliers.members] = outliers.errors, outliers.scores
        changed, changes = self._gradient_changes(outliers.members, outliers.errors)
        self._gradient[changed] -= changes
        around = np.unique(self._neighbours[outliers.members])  # they may have been hidden
        self._is_untried[around] = self._screening.can_be_judged[around] & (self.errors[around] == 0)
        self._is_untried[outliers.members] = False

    def _gradient_changes(self, members: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Q times some stations' errors: where that is not zero, in order, and its values there."""
        rows, entries, counts = _entries(self._columns, members)
        columns, products, sizes = _entries(self._factor.matrix, rows)
        changed, places = np.unique(columns, return_inverse=True)
        return changed, np.bincount(places, products * np.repeat(entries * np.repeat(errors, counts), sizes))

    def _scores_without(self, members: np.ndarray, errors: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The scores of some stations once the members' errors are off. Outliers have none."""
        changed, changes = self._gradient_changes(members, errors)
        places = np.searchsorted(changed, others).clip(max=changed.size - 1)
        gradient = self._gradient[others] - np.where(changed[places] == others, changes[places], 0)
        return np.where(self.errors[others] == 0, gradient / self._root[others], 0)

    def _area(self, suspect: int) -> _Area | None:
        """None if the suspect is no worse than is usual there."""
        screening, tree = self._screening, self._screening.stations.tree
        nearest = tree.query(tree.data[suspect], min(_AREA, tree.n))[1]
        usual = max(self._usual, _usual(self._gradient[nearest] / self._root[nearest]))
        if abs(self._gradient[suspect]) < _SUSPECT * usual * self._root[suspect]:
            return None
        place = screening.place_by_row[suspect]
        rows = screening.by_row[max(place - _LONGEST_RUN, 0) : place + _LONGEST_RUN + 1]
        if not np.isin(screening.by_row[max(place - 1, 0) : place + 2], nearest[: 3 * NEIGHBOURS]).sum() > 1:
            rows = self._traverse(suspect)
        stations = np.union1d(rows, nearest)
        part = self._columns[:, stations]
        can_be_out = screening.can_be_judged[stations] & (self.errors[stations] == 0)
        return _Area(
            stations,
            (part.T @ part).toarray(),
            self._gradient[stations],
            can_be_out,
            int(np.searchsorted(stations, suspect)),
            np.searchsorted(stations, rows),
            usual,
        )

    def _traverse(self, suspect: int) -> np.ndarray:
        """For a table that is not in field order: from the suspect to the nearest station, and on, both ways."""
        places, path = self._screening.stations.tree.data, [suspect]
        for _ in range(2):
            for _ in range(_LONGEST_RUN // 2):
                # Straight on at a crossing.
                ahead = places[path[-1]] + (places[path[-1]] - places[path[-2]] if len(path) > 1 else 0)
                free = [other for other in self._neighbours[path[-1]].tolist() if other not in path]
                if not free:
                    break
                path.append(free[int(((places[free] - ahead) ** 2).sum(1).argmin())])
            path.reverse()
        return np.array(path)

    def _shared_error(self, area: _Area) -> _Outliers | None:
        """A run or a cluster with a step all round it, and nothing else: once that is off, all must agree."""
        longest = min(_LONGEST_RUN, int(_MOST * self.errors.size))
        seeds = {area.suspect, area.opponent}
        groups = [*area.best_runs(longest), *(area.best_cluster(seed, longest) for seed in sorted(seeds))]
        groups = [group for group in groups if group.size > 1]
        groups += [area.refined(group) for group in groups]
        distinct = {tuple(np.sort(group)): group for group in groups}.values()
        for group in sorted(distinct, key=lambda group: -_merit(area.explained(group), group.size)):
            outliers = self._as_shared_error(area, group)
            if outliers is not None:
                return outliers
        return None

    def _as_shared_error(self, area: _Area, group: np.ndarray) -> _Outliers | None:
        gain = area.explained(group) - max(area.explained(group[[member]]) for member in range(group.size))
        if gain < _RUN_PENALTY * self._usual**2 or area.explained(group) < (_GROUP_LIMIT * self._usual) ** 2:
            return None
        precision, members = area.precision[np.ix_(group, group)].sum(), area.stations[group]
        errors = np.full(group.size, area.gradient[group].sum() / precision)
        # Among so many ways to choose a group, some explain much by chance. The step must be plain at one station.
        if abs(errors[0]) < _PLAIN_STEP * area.usual / np.median(self._root[members]):
            return None
        around = np.setdiff1d(self._neighbours[members], members)
        scores = self._scores_without(members, errors, np.append(members, around))
        size = max(_local_size(part, self._usual) for part in np.split(scores, [group.size]) if part.size)
        score = errors / max(size / np.sqrt(precision), np.median(self._least[members]))
        outliers, nearby = _Outliers(members, errors, score), np.append(members, around)
        before = np.abs(self._gradient[members] / self._root[members]).max()
        if abs(score[0]) > _GROUP_LIMIT:
            if np.abs(scores).argmax() >= group.size and not self._is_clean(area, scores, before):
                scores = self._scores_without_next_run(outliers, nearby, scores)
            if self._is_clean(area, scores, before):
                return outliers
        self._postponed.append(int(area.stations[area.suspect]))
        return None

    def _scores_without_next_run(self, first: _Outliers, nearby: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Two runs side by side hide each other. The scores near the first without both, if there is a second."""
        if self._is_looking_ahead:
            return scores
        changed, changes = self._gradient_changes(first.members, first.errors)
        self._gradient[changed] -= changes
        self.errors[first.members], self._is_looking_ahead = first.errors, True
        area = self._area(int(nearby[np.abs(scores).argmax()]))
        second = None if area is None else self._run_at(area)
        self.errors[first.members], self._is_looking_ahead = 0, False
        if second is not None:
            scores = self._scores_without(second.members, second.errors, nearby)
        self._gradient[changed] += changes
        return scores

    def _is_clean(self, area: _Area, scores: np.ndarray, worst_before: float = 0.0) -> bool:
        limit = max(_CLEAN * self._usual, _CLEAN * area.usual / 2, _NEARLY_CLEAN * worst_before)
        return bool(np.abs(scores).max() < limit)

    def _blunders(self, area: _Area, must_be_clean: bool) -> _Outliers | None:
        """The suspect alone, or with the few blunders near it that hide it."""
        group = [area.suspect]
        around = self._neighbours[area.stations[area.suspect]]
        is_near = np.isin(area.stations, np.append(around, self._neighbours[around])) & area.can_be_out
        while True:
            covariance = np.linalg.inv(area.precision[np.ix_(group, group)])
            errors, members = covariance @ area.gradient[group], area.stations[group]
            left = self._scores_without(members, errors, self._neighbours[members])
            sizes = np.maximum(_local_size(left, self._usual), np.abs(left).max(1) / _WORST_LEFT)
            scores = errors / np.maximum(np.sqrt(covariance.diagonal()) * sizes, self._least[members])
            is_far = np.abs(scores).min() > (LIMIT if len(group) == 1 else _GROUP_LIMIT)
            if is_far and (not must_be_clean or self._is_clean(area, left)):
                return _Outliers(members, errors, scores)
            is_near[group] = False
            links = area.precision[:, group]
            precision = area.precision.diagonal() - np.einsum("ia,ab,ib->i", links, covariance, links)
            rest = np.abs(area.gradient - links @ errors) / np.sqrt(np.maximum(precision, 1e-300)) * is_near
            if len(group) == _MOST_HIDING or rest.max() < _GROUP_LIMIT * self._usual:
                return None
            group.append(int(rest.argmax()))


def _entries(matrix: sparse.csr_array | sparse.csc_array, lines: np.ndarray) -> tuple[np.ndarray, ...]:
    """The indices and values in some rows of a CSR matrix or columns of a CSC one, and how many each has."""
    starts, counts = matrix.indptr[lines], matrix.indptr[lines + 1] - matrix.indptr[lines]
    places = np.repeat(starts - counts.cumsum() + counts, counts) + np.arange(counts.sum())
    return matrix.indices[places], matrix.data[places], counts
