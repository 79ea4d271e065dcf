"""What a study comes to: certified weights, the report on them, and their files."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from isacbeam.design.recovery import beamformers
from isacbeam.design.results import Design
from isacbeam.errors import NumericalError
from isacbeam.evaluation.certificate import certify
from isacbeam.extras.files.export import MATLAB, export_weights
from isacbeam.extras.files.saving import save_design
from isacbeam.extras.hardware.formats.text import hertz
from isacbeam.report import figures, publishing, request
from isacbeam.report.layout import wavelength_mm
from isacbeam.report.radar import Pattern
from isacbeam.report.sections import Section
from isacbeam.report.study import Study
from isacbeam.solvers.problem import WIDE_GAP
from isacbeam.worst_case import quadratic, to_db

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 150
# The library's advice is for a `Scenario`. A study has no such arguments: it chooses the grid
# itself, and its beams' level follows total_power.
_REWORDED = {
    r"desired is an absolute power, and does not follow total_power\. ": "",
    r"Lower it by that much, or raise total_power": "Lower beam_level_db by that much",
    r"Raise it by that much": "Raise beam_level_db and floor_db by that much",
    r"Cover every direction, .*? elevations_deg\.": "Far fields over all directions would show it.",
    r"raise desired\b": "raise floor_db",
}


class Result:
    """Find the weights of a study's design, and certify them. `str` gives the whole report.

    `Study` has an example.

    Attributes:
        beamformers: The weights.
        certificate: Their worst cases. It has passed.
        pattern: What they radiate, on a fine grid. Its `beams` give each one's level and ripple,
            and `side_lobe` the highest of those.
        positions_mm: (N, 3) where each port is taken to stand.
        reflection_db: (N,) the most that returns into each port within the band, over its
            allowance P_t / N. None without S-parameters.
        warnings: Sentences for the report. Add any that the study or the design gave.
    """

    def __init__(self, study: Study, design: Design) -> None:
        self.study, self.design, self.beamformers = study, design, beamformers(design)
        self.certificate = certify(self.beamformers)
        if not self.certificate.passed:
            raise NumericalError("The weights fail their certificate. Lower sinr_db or error_db.")
        self.pattern = Pattern(study, self.beamformers)
        self.positions_mm = study.array.places * wavelength_mm(study.array.frequency_hz)
        self.warnings = figures.shortfalls(study, self.beamformers, self.pattern)
        self.warnings += request.without_effect(study)
        self.reflection_db = None
        if study.scattering:
            covariance, scenario = self.beamformers.covariance, design.scenario
            back = [quadratic(covariance, S.conj()) for S in study.scattering.matrices]
            self.reflection_db = to_db(
                np.max(back, axis=0) * scenario.elements / scenario.total_power
            )

    @property
    def verdict(self) -> list[str]:
        """Sentences on what is guaranteed, provided that `Study.assumptions` hold."""
        return self._guarantee() + figures.worst_port(self.study, self.reflection_db)

    def _guarantee(self) -> list[str]:
        study, given, array = self.study, self.study.parameters, self.study.array
        where = f"at {hertz(array.frequency_hz)} (no band was asked for)"
        if given.bandwidth_hz:
            where = f"across {hertz(given.bandwidth_hz)}, at {len(array.band_hz)} frequencies"
        basis = "these far fields" if study.fields else "the S-parameters' model"
        error = f"any further error of up to {100 * 10 ** (given.error_db / 20):.3g}%"
        lines = [f"The SINR targets hold on {basis} {where}. They survive {error}."]
        if not self.design.scenario.users:
            lines = [f"There are no users, so only the power's limits are certified, on {basis}."]
        if not study.fields:
            lines.append(
                "This guarantee rests on a model, which no field has checked. The model's error "
                "can be far larger than that allowance, so export the far fields if you can."
            )
        if (most := study.interpolation_db.max(initial=-np.inf)) > -np.inf:
            lines.append(
                f"A user lies between the samples, so an error of {most:.0f} dB is also allowed "
                "for interpolation. That is an estimate, which noisy measurements can exceed."
            )
        if self.beamformers.cost > WIDE_GAP:
            lines.append(
                f"The pattern's error is proven to be within {self.beamformers.cost:.1%} of the "
                "best. It may be nearer, since the proof's bound may be out of any weights' reach."
            )
        return lines

    @property
    def sections(self) -> dict[str, Section]:
        """The report's parts by title, in order. Each has `lines`, and may have a `table`."""
        study, array, weights = self.study, self.study.array, self.beamformers
        said = list(dict.fromkeys(map(_reworded, self.warnings)))
        caveat = ", but read the warnings below" if said else ""
        places = (", ".join(f"{v:.2f}" for v in row) for row in self.positions_mm.round(2) + 0.0)
        ports = zip(array.ports, array.files, places, strict=True)
        usage = [
            "Send x = W_c c + W_s s into the ports, where c holds the users' symbols and s the "
            "radar's waveforms, all uncorrelated and of unit power. Do not conjugate the weights.",
            MATLAB,
            "Positive azimuth leans toward -x, and positive elevation toward -y.",
        ]
        return {
            "Verdict": Section(
                [f"The weights passed their certificate{caveat}.", *self._guarantee()]
            ),
            "Warnings": Section(said),
            "Asked for": Section(request.asked_for(study)),
            "Users' SINR": figures.users(study, weights, self.certificate),
            "Radar": figures.radar(study, self.pattern),
            "Hardware": figures.hardware(study, weights, self.reflection_db),
            "Using the weights": Section(usage),
            "Assumed (the guarantee depends on each of these)": Section(study.assumptions),
            "What was read": Section(study.notes),
            "Ports": Section([f"{n}: {file}, at ({place}) mm" for n, file, place in ports]),
        }

    def __str__(self) -> str:
        """Return the whole report, as plain text."""
        *parts, ports = (section.as_text(title) for title, section in self.sections.items())
        return "\n\n".join(filter(None, [*parts, repr(self.certificate), ports]))

    def picture(self) -> Figure:
        """Return a Matplotlib figure of the pattern, its worst cases, the beams and the users."""
        from isacbeam.report.picture import draw  # Matplotlib takes a while to import

        return draw(self.pattern, self.study.parameters)

    def save(self, folder: Path, report: str | None = None) -> list[str]:
        """Write weights.csv, weights.mat, design.npz, report.txt and pattern.png: all, or none.

        Args:
            folder: It is made if need be. A file there that has one of these names, and is not
                as an earlier `save` left it, is first copied into its subfolder `backup`.
            report: Text to write in place of `str(self)`.

        Returns:
            A sentence if there were such files, and one if a killed run had to be undone.
        """
        array = self.study.array
        with tempfile.TemporaryDirectory() as scratch:
            drafts = Path(scratch)
            save_design(drafts / "design.npz", self.design, beamformers=self.beamformers)
            for name in ("weights.csv", "weights.mat"):
                export_weights(
                    drafts / name,
                    self.beamformers,
                    ports=array.ports,
                    files=array.files,
                    positions_mm=self.positions_mm,
                    assumptions=self.study.assumptions,
                )
            self.picture().savefig(drafts / "pattern.png", dpi=_DOTS_PER_INCH, facecolor="white")
            (drafts / "report.txt").write_text(f"{report or self}\n", "utf-8", "backslashreplace")
            files = {draft.name: draft.read_bytes() for draft in drafts.iterdir()}
        return publishing.publish(Path(folder), files)


def _reworded(warning: str) -> str:
    for general, ours in _REWORDED.items():
        warning = re.sub(general, ours, warning)
    return warning
