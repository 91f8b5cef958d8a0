"""Iterative reweighting of a network: data snooping and variance component estimation in turn, until both settle."""

import numpy as np

from gba_xr.network.data_snooping import GrossError, Hypothesis, find_gross_errors
from gba_xr.network.least_squares import FIXED_BASE_ERROR, VAGUE_PRIOR, LeastSquaresFit, Network, StochasticModel

#: The prior of a meter's noise, mGal: the error of setting it up, which repeated readings do not show.
_PRIOR_NOISE = 0.005
#: A drift that the readings cannot determine is taken as zero with this standard deviation, mGal/h.
PRIOR_DRIFT_RATE = 0.1
#: No meter drifts faster, mGal/h.
_MAX_DRIFT_RATE = 0.25
#: A gross error is taken out by a standard deviation of this many times its size, up to a limit in mGal.
_REJECTION_FACTOR = 1000.0
_MAX_SIGMA = 1e4
_MAX_ITERATIONS = 60


class RobustAdjustment:
    """A network's fit with its gross errors taken out, its noise estimated and its undetermined drifts constrained.

    The misfit of the occupations in `explained_rows` has a known cause, and is not taken for a gross error.
    """

    def __init__(self, network: Network, explained_rows: np.ndarray) -> None:
        self.network = network
        #: The variance components, as each meter's standard deviation beyond the scatter of its repeats, mGal.
        self.meter_noise = np.full(network.n_meters, _PRIOR_NOISE)
        self.gross_errors: list[GrossError] = []
        #: The noise of each segment that fits too badly for a few gross errors to explain it, mGal.
        self.noisy_segments: dict[int, float] = {}
        #: The misclosure of each segment where that is too large for drift, and nothing else checks it, mGal.
        self.misclosures: dict[int, float] = {}
        #: For each segment, whether the readings leave its drift undetermined.
        self.is_drift_undetermined = np.zeros(network.n_segments, bool)

        # For each segment and drift coefficient: its usual size in mGal, and whether that is its prior.
        usual_drift = np.maximum(PRIOR_DRIFT_RATE * network.segment_hours / 2, 0.02)
        self._usual_drift = usual_drift[:, None] * np.ones(network.drift_degree)
        self._is_constrained = np.zeros(self._usual_drift.shape, bool)

        self.fit = LeastSquaresFit(network, self._stochastic_model())
        self._constrain_undetermined_drifts()
        #: The fit before any gross error was taken out.
        self.initial_fit = self.fit
        self._iterate(explained_rows)
        self._reinstate_small_errors()
        self._allow_for_misclosures()

    def size_of(self, error: GrossError) -> float:
        """The size of a gross error in the last fit, mGal."""
        row, is_tare = error.likeliest
        return self.fit.tares[row] if is_tare else float(self.fit.residuals[row])

    def _iterate(self, explained_rows: np.ndarray) -> None:
        """Gross errors would inflate the noise, so that is estimated only once no more of them show."""
        initial_redundancy = self._segment_redundancy()
        for _ in range(_MAX_ITERATIONS):
            new_errors = find_gross_errors(self.fit, self._is_excluded(), explained_rows)
            if new_errors:
                self.gross_errors += new_errors
                self._downweight_segments_with_many_errors(initial_redundancy)
            else:
                has_changed = self._estimate_variance_components() or self._downweight_segments_with_bent_drift()
                if not has_changed:
                    return
            self._refit()

    def _refit(self) -> None:
        self.fit = LeastSquaresFit(self.network, self._stochastic_model(), start=self.fit)

    def _stochastic_model(self) -> StochasticModel:
        network = self.network
        occupation_variances = self._occupation_noise() ** 2 + network.occupations["variance_of_mean"].to_numpy()
        base_variances = np.maximum(network.bases["error"].to_numpy(), FIXED_BASE_ERROR) ** 2
        variances = np.concatenate([occupation_variances, base_variances])
        tare_priors = {}
        for (row, is_tare), sigma in sorted(self._hypothesis_sigmas().items()):
            if is_tare:
                tare_priors[row] = sigma
            else:
                variances[row] += sigma**2
        drift_priors = np.where(self._is_constrained, self._usual_drift, VAGUE_PRIOR)
        return StochasticModel(variances, drift_priors, tare_priors)

    def _occupation_noise(self) -> np.ndarray:
        """Each occupation's noise, mGal: that of its meter, or of its segment if that is a noisy one."""
        noise = self.meter_noise[self.network.meter]
        for segment, segment_noise in self.noisy_segments.items():
            noise[self.network.segment_rows(segment)] = segment_noise
        return noise

    def _hypothesis_sigmas(self) -> dict[Hypothesis, float]:
        """The standard deviation, mGal, with which the model allows for each possible outlier or tare."""
        network = self.network
        sigmas: dict[Hypothesis, float] = {}
        for error in self.gross_errors:
            # Of bases that contradict each other, none is likelier, so none is taken out.
            other_base_may_be_wrong = any(network.is_base(hypothesis.row) for hypothesis in error.alternatives)
            is_between_bases = network.is_base(error.likeliest.row) and other_base_may_be_wrong
            for hypothesis in error.hypotheses:
                sigma = abs(error.size)
                if hypothesis == error.likeliest and not is_between_bases:
                    sigma *= _REJECTION_FACTOR
                sigmas[hypothesis] = max(sigmas.get(hypothesis, 0), min(sigma, _MAX_SIGMA))
        for segment, misclosure in self.misclosures.items():
            for row in network.segment_rows(segment)[1:].tolist():
                sigmas[Hypothesis(row, is_tare=True)] = abs(misclosure)
        return sigmas

    def _is_excluded(self) -> np.ndarray:
        """Which observations are possible outliers or in a noisy segment, and so are not tested again."""
        network = self.network
        is_excluded = np.zeros(network.n_observations, bool)
        is_excluded[[row for row, is_tare in self._hypothesis_sigmas() if not is_tare]] = True
        is_excluded[: network.n_occupations] |= np.isin(network.segment, list(self.noisy_segments))
        return is_excluded

    def _segment_redundancy(self) -> np.ndarray:
        """The degrees of freedom of each segment: how many repeats it has to spare."""
        return np.bincount(self.network.segment, self.fit.redundancy[: self.network.n_occupations])

    def _error_sizes_by_segment(self) -> dict[int, list[float]]:
        """The absolute sizes of the outliers and tares, mGal, in each segment that has any."""
        sizes: dict[int, list[float]] = {}
        for error in self.gross_errors:
            if not self.network.is_base(error.likeliest.row):
                segment = int(self.network.segment[error.likeliest.row])
                sizes.setdefault(segment, []).append(abs(error.size))
        return sizes

    def _constrain_undetermined_drifts(self) -> None:
        """Give a drift coefficient the prior of a usual drift if its standard error is far larger than that."""
        is_undetermined = (self.fit.drift_errors[:, 1:] > 3 * self._usual_drift) & ~self._is_constrained
        if is_undetermined.any():
            self._is_constrained |= is_undetermined
            self.is_drift_undetermined = np.asarray(self._is_constrained.any(axis=1))
            self._refit()

    def _downweight_segments_with_many_errors(self, redundancy: np.ndarray) -> None:
        """Take a segment for noisy if its gross errors use up much of its redundancy, for then anything would fit."""
        for segment, sizes in sorted(self._error_sizes_by_segment().items()):
            has_many_errors = len(sizes) >= 3 and len(sizes) > 0.3 * redundancy[segment]
            has_no_check_left = len(sizes) >= 2 and redundancy[segment] - len(sizes) < 1.5
            if has_many_errors or has_no_check_left:
                self.noisy_segments[segment] = float(np.median(sizes))
                # Its misfit may have been blamed on other segments too, so the search begins again.
                self.gross_errors = []

    def _downweight_segments_with_bent_drift(self) -> bool:
        """Take a segment for noisy if, without its gross errors, it fits only a drift that bends as no meter's does.

        What was left out then shows the size of the misfit. Returns whether there was such a segment.
        """
        curvature = np.abs(self.fit.drift_coefficients[:, 2:])
        max_curvature = np.maximum(5 * self._usual_drift[:, 1:], 3 * self.fit.drift_errors[:, 2:])
        is_bent = np.any(curvature > max_curvature, axis=1)
        noise = {segment: sizes[-1] for segment, sizes in self._error_sizes_by_segment().items() if is_bent[segment]}
        if noise:
            self.noisy_segments |= noise
            self.gross_errors = []
        return bool(noise)

    def _estimate_variance_components(self) -> bool:
        """One step of Helmert's estimation, for each meter and noisy segment. Returns whether any changed by over 2%.

        A variance is multiplied by the ratio of its observations' weighted squared residuals to their redundancy.
        """
        network, fit = self.network, self.fit
        occupations = slice(network.n_occupations)
        previous_noise = self._occupation_noise()
        squares = (fit.weights * fit.residuals**2)[occupations]
        redundancy = fit.redundancy[occupations]
        # Only the share of an occupation's variance that is noise can answer for its residual.
        noise_share = np.where(self._is_excluded()[occupations], 0, previous_noise**2 * fit.weights[occupations])
        meter_squares = np.bincount(network.meter, noise_share * squares)
        meter_redundancy = np.bincount(network.meter, noise_share * redundancy)

        # The prior counts as one residual of the network's, and the network's variance as three of each meter's.
        variances = self.meter_noise**2
        pooled_variance = (variances @ meter_squares + _PRIOR_NOISE**2) / (meter_redundancy.sum() + 1)
        self.meter_noise = np.sqrt((variances * meter_squares + 3 * pooled_variance) / (meter_redundancy + 3))
        for segment, noise in self.noisy_segments.items():
            rows = network.segment_rows(segment)
            variance_factor = squares[rows].sum() / max(redundancy[rows].sum(), 0.5)
            self.noisy_segments[segment] = max(noise * np.sqrt(variance_factor), previous_noise.min())
        return bool(np.abs(np.log(self._occupation_noise() / previous_noise)).max() > 0.02)

    def _reinstate_small_errors(self) -> None:
        """Forget the gross errors that are now within the noise: one found beside a larger one may vanish with it."""
        base_noise = np.full(len(self.network.bases), self.meter_noise.max())
        noise = np.append(self._occupation_noise(), base_noise)
        significant = [
            error for error in self.gross_errors if abs(self.size_of(error)) > 3 * noise[error.likeliest.row]
        ]
        if len(significant) < len(self.gross_errors):
            self.gross_errors = significant
            self._refit()
        if self.gross_errors:
            # What was left out may have been all that determined a drift.
            self._constrain_undetermined_drifts()

    def _allow_for_misclosures(self) -> None:
        """Allow for a tare anywhere in a loop that closes only once, and by an implausible drift.

        Such a loop takes any gross error for drift.
        """
        network = self.network
        if network.drift_degree == 0:
            return
        hours = network.segment_hours
        # The linear term runs from −1 to 1.
        misclosure = 2 * self.fit.drift_coefficients[:, 1]
        misclosure_error = 2 * self.fit.drift_errors[:, 1]
        is_implausible = np.abs(misclosure) > _MAX_DRIFT_RATE * hours + 0.1

        # A meter with enough segments also shows what its own drift usually is.
        rates = misclosure / np.maximum(hours, 0.1)
        segment_meter = network.meter[network.segment_starts[:-1]]
        for meter in range(network.n_meters):
            is_comparable = (segment_meter == meter) & ~self.is_drift_undetermined
            if is_comparable.sum() >= 6:
                deviation = np.abs(rates - np.median(rates[is_comparable]))
                is_unusual = deviation > 10 * np.median(deviation[is_comparable])
                is_large = deviation * hours > np.maximum(0.15, 5 * misclosure_error)
                is_implausible |= is_comparable & is_unusual & is_large

        is_unchecked = self._segment_redundancy() < 0.75
        is_significant = np.abs(misclosure) > 3 * misclosure_error
        segments = np.flatnonzero(is_implausible & is_unchecked & is_significant)
        if segments.size:
            self.misclosures = {segment: float(misclosure[segment]) for segment in segments.tolist()}
            self._is_constrained[segments] = True
            self._refit()
