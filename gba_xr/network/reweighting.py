"""The adjustment: weights from the residuals, with faults taken out and undetermined drifts held in bounds."""

from dataclasses import dataclass, field

import numpy as np

from gba_xr.network.data_snooping import Cause, Fault, find_faults
from gba_xr.network.least_squares import FIXED, VAGUE, Assumptions, Fit, Network

#: The error of setting a meter up, which repeats do not show; mGal. It counts as one residual among the network's.
_USUAL_NOISE = 0.005
#: A drift that the readings cannot determine is taken as zero with this error; a rate over the second is odd. mGal/h.
USUAL_DRIFT, _WILD_DRIFT = 0.1, 0.25
#: A fault is taken out by a prior of so many times its size.
_OUT = 1000.0


@dataclass(eq=False)
class Solver:
    network: Network
    #: The occupations whose misfit has a known cause, and is no fault of the readings.
    excused: np.ndarray
    #: Of each meter, mGal.
    noises: np.ndarray = field(init=False)
    faults: list[Fault] = field(default_factory=list)
    #: The noise of each segment that fits too badly for single faults to explain it.
    unsound: dict[int, float] = field(default_factory=dict)
    #: Segments whose closing error is too large for drift, and that have no other check; its size.
    unclosed: dict[int, float] = field(default_factory=dict)
    #: The segments whose drift the readings do not determine.
    undetermined: np.ndarray = field(init=False)
    #: Without any fault taken out, and the final one.
    plain: Fit = field(init=False)
    fit: Fit = field(init=False)

    def __post_init__(self) -> None:
        net = self.network
        self.noises, self.undetermined = np.full(net.meters.size, _USUAL_NOISE), np.zeros(net.segments.size, bool)
        self._usual = np.maximum(USUAL_DRIFT * net.hours / 2, 0.02)[:, None] * np.ones(net.degree)
        self._held = np.zeros(self._usual.shape, bool)
        self.plain = self.fit = Fit(net, self._assumptions())
        self._hold_drifts()
        self.plain, checks = self.fit, self._checks()
        for _ in range(60):
            if found := find_faults(self.fit, self._exempt(), self.excused):
                self.faults += found
                self._give_up_on_segments(checks)
            elif not self._update_noises() and not self._give_up_on_wild_drifts():
                break
            self._refit()
        self._reinstate()
        self._doubt_closures()

    def _refit(self) -> None:
        self.fit = Fit(self.network, self._assumptions(), self.fit)

    def _own_noises(self) -> np.ndarray:
        result = self.noises[self.network.meter]
        for segment, noise in self.unsound.items():
            result[self.network.members(segment)] = noise
        return result

    def _doubts(self) -> dict[Cause, float]:
        doubts: dict[Cause, float] = {}
        for fault in self.faults:
            # Of bases that contradict each other, none is likelier.
            is_even = fault.cause.row >= self.network.count and any(c.row >= self.network.count for c in fault.rivals)
            for cause in (fault.cause, *fault.rivals):
                size = abs(fault.size) * (_OUT if cause == fault.cause and not is_even else 1)
                doubts[cause] = max(doubts.get(cause, 0), min(size, 1e4))
        for segment, size in self.unclosed.items():
            doubts |= {Cause(int(row), True): abs(size) for row in self.network.members(segment)[1:]}
        return doubts

    def _assumptions(self) -> Assumptions:
        net, doubts = self.network, self._doubts()
        of_bases = np.maximum(net.bases["error"].to_numpy(), FIXED) ** 2
        variances = np.concatenate([self._own_noises() ** 2 + net.occupations["scatter"].to_numpy(), of_bases])
        for cause, size in doubts.items():
            variances[cause.row] += size**2 * (not cause.is_tare)
        tares = {cause.row: size for cause, size in sorted(doubts.items()) if cause.is_tare}
        return Assumptions(variances, np.where(self._held, self._usual, VAGUE), tares)

    def _exempt(self) -> np.ndarray:
        result = np.zeros(self.network.values.size, bool)
        result[[cause.row for cause in self._doubts() if not cause.is_tare]] = True
        result[: self.network.count] |= np.isin(self.network.segment, list(self.unsound))
        return result

    def _checks(self) -> np.ndarray:
        """How many repeats each segment has to spare."""
        return np.bincount(self.network.segment, self.fit.redundancy[: self.network.count])

    def _hold_drifts(self) -> None:
        if (loose := (self.fit.drifts[1, :, 1:] > 3 * self._usual) & ~self._held).any():
            self._held |= loose
            self.undetermined = np.asarray(self._held.any(1))
            self._refit()

    def _give_up_on_segments(self, checks: np.ndarray) -> None:
        """With enough readings left out, anything fits."""
        net = self.network
        own = [fault for fault in self.faults if fault.cause.row < net.count]
        segments = net.segment[[fault.cause.row for fault in own]]
        counts = np.bincount(segments, minlength=checks.size)
        hopeless = ((counts >= 3) & (counts > 0.3 * checks)) | ((counts >= 2) & (checks - counts < 1.5))
        for segment in np.flatnonzero(hopeless).tolist():
            self.unsound[segment] = float(
                np.median([abs(f.size) for f, s in zip(own, segments, strict=True) if s == segment])
            )
        if hopeless.any():  # Its misfit may have been blamed on others too.
            self.faults = []

    def _give_up_on_wild_drifts(self) -> bool:
        """Where the rest fits only a drift that bends as no meter's does, what was left out shows the misfit."""
        net, (terms, errors) = self.network, self.fit.drifts[:, :, 2:]
        is_wild = (np.abs(terms) > np.maximum(5 * self._usual[:, 1:], 3 * errors)).any(1)
        faults = [fault for fault in self.faults if fault.cause.row < net.count]
        sizes = {int(net.segment[fault.cause.row]): abs(fault.size) for fault in faults}
        if wild := {segment: size for segment, size in sizes.items() if is_wild[segment]}:
            self.unsound, self.faults = self.unsound | wild, []
        return bool(wild)

    def _update_noises(self) -> bool:
        """Helmert's step, in which a meter's noise leans on the network's. Whether any noise has changed much."""
        net, fit, before = self.network, self.fit, self._own_noises()
        squares = (fit.weights * fit.residuals**2)[: net.count]
        shares, sound = fit.redundancy[: net.count], ~self._exempt()[: net.count]
        # Only the part of each variance that is the noise can answer for the residual.
        part = before**2 * fit.weights[: net.count]
        seen, expected = (np.bincount(net.meter, sound * part * terms) for terms in (squares, shares))
        common = (self.noises**2 @ seen + _USUAL_NOISE**2) / (expected.sum() + 1)
        self.noises = np.sqrt((self.noises**2 * seen + 3 * common) / (expected + 3))
        for segment, noise in self.unsound.items():
            own = net.members(segment)
            self.unsound[segment] = max(noise * np.sqrt(squares[own].sum() / max(shares[own].sum(), 0.5)), before.min())
        return bool(np.abs(np.log(self._own_noises() / before)).max() > 0.02)

    def _reinstate(self) -> None:
        """A fault that was found beside a larger one may have vanished with it."""
        sizes = [self.size_of(fault) for fault in self.faults]
        noises = np.append(self._own_noises(), np.full(len(self.network.bases), self.noises.max()))
        kept = [f for f, size in zip(self.faults, sizes, strict=True) if abs(size) > 3 * noises[f.cause.row]]
        if len(kept) < len(self.faults):
            self.faults = kept
            self._refit()
        if self.faults:
            self._hold_drifts()

    def size_of(self, fault: Fault) -> float:
        """As the last fit has it."""
        return self.fit.tares[fault.cause.row] if fault.cause.is_tare else float(self.fit.residuals[fault.cause.row])

    def _doubt_closures(self) -> None:
        """A loop that closes only once takes any blunder for drift."""
        net = self.network
        if not net.degree:
            return
        (total, error), meters = 2 * self.fit.drifts[:, :, 1], net.meter[net.starts[:-1]]
        rates = total / np.maximum(net.hours, 0.1)
        odd = np.abs(total) > _WILD_DRIFT * net.hours + 0.1
        for meter in range(net.meters.size):
            if (own := (meters == meter) & ~self.undetermined).sum() >= 6:
                off = np.abs(rates - np.median(rates[own]))
                odd |= own & (off > 10 * np.median(off[own])) & (off * net.hours > np.maximum(0.15, 5 * error))
        odd &= (self._checks() < 0.75) & (np.abs(total) > 3 * error)
        if odd.any():
            self.unclosed = {segment: float(total[segment]) for segment in np.flatnonzero(odd).tolist()}
            self._held[odd] = True
            self._refit()
