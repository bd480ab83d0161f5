"""Problems that are solved once: scalar, steady heat, elasticity and eigenmodes."""

from typing import Any

import numpy as np

from parfem._arrays import Array
from parfem._drivers.job import Job, Outcome, Probes
from parfem._parallel.exchange import largest, total
from parfem._physics import accuracy
from parfem._physics.elasticity import Elasticity
from parfem._physics.fields import Field
from parfem._physics.modes import Modes
from parfem._physics.scalar import Scalar


def _vectors_or_null(rows: Array) -> list[Any]:
    return [None if np.isnan(row).any() else row for row in rows]


def run_scalar(physics: Scalar, job: Job) -> Outcome:
    """Solve a `scalar` or steady `heat` case."""
    case = physics.case
    solution, reactions, convergence = physics.solve(job.plan)
    with job.journal.stage("output"):
        results: dict[str, Any] = physics.statistics(solution)
        results["probes"] = Probes(physics.space, case.output.probes, job.journal)(solution)[:, 0]
        results["flux"] = physics.inflows(solution, reactions)
        if case.exact:
            results["error"] = accuracy.errors(physics, solution, case.exact)
        cell_data = {}
        if case.output.indicator and case.output.fields:
            cell_data["indicator"] = indicator = accuracy.indicator(physics, solution)
            results["indicator"] = np.sqrt(total(physics.comm, indicator @ indicator))
        record = {"quantity": "temperature" if case.problem == "heat" else "u"}
        field = Field(physics.space, solution, record)
        return Outcome(
            results, [job.recorder.store(field, "solution", None, cell_data)], convergence
        )


def run_elasticity(physics: Elasticity, job: Job) -> Outcome:
    """Solve an `elasticity` case."""
    solution, reactions, convergence = physics.solve(job.plan)
    with job.journal.stage("output"):
        stresses, peak = physics.stresses(solution)
        probes = Probes(physics.space, physics.case.output.probes, job.journal)(solution)
        results = {
            "max_displacement": largest(
                physics.comm, np.linalg.norm(solution.reshape(-1, 3), axis=1)
            ),
            "strain_energy": physics.strain_energy(solution),
            "max_von_mises": peak,
            "reactions": reactions,
            "probes": _vectors_or_null(probes),
        }
        field = Field(physics.space, solution, {"quantity": "displacement"})
        return Outcome(results, [job.recorder.store(field, "solution", stresses)], convergence)


def run_modes(physics: Modes, job: Job) -> Outcome:
    """Solve a `modes` case."""
    frequencies, shapes, convergence = physics.solve()
    with job.journal.stage("output"):
        probes = Probes(physics.space, physics.case.output.probes, job.journal)
        records = []
        for number, (frequency, shape) in enumerate(zip(frequencies, shapes.T, strict=True), 1):
            record = {"quantity": "displacement", "mode": number, "frequency_hz": frequency}
            record["probes"] = _vectors_or_null(probes(shape))
            field = Field(physics.space, np.ascontiguousarray(shape), record)
            records.append(job.recorder.store(field, f"mode_{number:04d}"))
    return Outcome({"frequencies_hz": frequencies}, records, convergence)
