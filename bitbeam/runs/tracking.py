"""The MLflow record of runs and sweeps."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bitbeam.runs import ledger, uri
from bitbeam.runs.store import ARTIFACTS, TrackingError, impatient, open_store, reporting

KIND, FINGERPRINT, FOLDER, LAUNCH = (f"bitbeam.{name}" for name in ("kind", "fingerprint", "folder", "launch"))
ERROR = "bitbeam.error"
PARENT, DESCRIPTION = "mlflow.parentRunId", "mlflow.note.content"


@dataclass(frozen=True)
class Run:
    id: str
    finished: bool


class Tracker:
    """Every method raises TrackingError if the store fails, and from then on at once, without trying again."""

    def __init__(self, experiment: str, create: bool = True) -> None:
        self._client, self.experiment_id = open_store(experiment, create)
        self._failure: TrackingError | None = None

    def search(self, condition: str) -> list[Any]:
        """Newest first."""
        runs: list[Any] = []
        with self._guard():
            token = None
            while token or not runs:
                page = self._client.search_runs([self.experiment_id], condition, max_results=1000, page_token=token)
                runs += page
                if not (token := page.token):
                    break
        return runs

    def begin(self, name: str, tags: Mapping[str, str], params: Mapping[str, str], earlier: Sequence[Any]) -> Run:
        """Go on with an earlier run, a finished one for choice, or else start a new one."""
        from mlflow.entities import Param, RunTag

        with self._guard():
            if done := [run for run in earlier if run.info.status == "FINISHED"]:
                return Run(done[0].info.run_id, finished=True)
            if earlier:
                run = earlier[0]
                self._client.update_run(run.info.run_id, "RUNNING")
                if ERROR in run.data.tags:
                    self._client.delete_tag(run.info.run_id, ERROR)
            else:
                run = self._client.create_run(self.experiment_id, tags=dict(tags), run_name=name)
            self._client.log_batch(
                run.info.run_id,
                params=[Param(key, value) for key, value in params.items() if key not in run.data.params],
                tags=[RunTag(*tag) for tag in tags.items()] if earlier else [],
            )
            return Run(run.info.run_id, finished=False)

    def attach(self, run: Run, paths: Sequence[Path]) -> None:
        with self._guard():
            for path in paths:
                self._client.log_artifact(run.id, str(path))

    def end(
        self, run: Run, status: str, metrics: Mapping[str, float] | None = None, tags: Mapping[str, str] | None = None
    ) -> None:
        from mlflow.entities import Metric, RunTag

        now = int(time.time() * 1000)
        with self._guard():
            self._client.log_batch(
                run.id,
                metrics=[Metric(name, value, now, 0) for name, value in (metrics or {}).items()],
                tags=[RunTag(key, value[:5000]) for key, value in (tags or {}).items()],
            )
            self._client.set_terminated(run.id, status)

    def download(self, run_id: str, name: str, folder: Path) -> Path:
        database = uri.sqlite_file(uri.current())
        if database and (beside := database.parent / ARTIFACTS / run_id / "artifacts" / name).exists():
            return beside  # also after the store was moved, when MLflow's own path is stale
        with reporting(f"does not give {name} of run {run_id}", "Check that its artifacts are still in place"):
            return Path(self._client.download_artifacts(run_id, name, str(folder)))

    def get(self, run_id: str) -> Any:
        with reporting(f"does not give run {run_id}", "Copy its id from the MLflow UI"):
            return self._client.get_run(run_id)

    def close_launch(self, launch: str, status: str, folder: Path | None = None) -> None:
        """End what this launch left running, or just its run in `folder`. A store that has failed is tried again."""
        self._failure = None
        with suppress(TrackingError), impatient():
            for run in self.search(f"attributes.status = 'RUNNING' and tags.`{LAUNCH}` = '{launch}'"):
                if folder is None or run.data.tags[FOLDER] == str(folder):
                    self.end(Run(run.info.run_id, False), status)

    def close_abandoned(self) -> None:
        """Mark as killed the runs whose folder is in sight and has no process at work in it."""
        for run in self.search(f"attributes.status = 'RUNNING' and tags.`{KIND}` LIKE '%'"):
            folder = Path(run.data.tags[FOLDER])
            if os.path.isdir(folder) and not ledger.is_busy(folder):
                self.end(Run(run.info.run_id, False), "KILLED")

    @contextmanager
    def _guard(self) -> Iterator[None]:
        if self._failure:
            raise self._failure
        try:
            with reporting("failed", "Mend the store, or set another tracking.uri"):
                yield
        except TrackingError as error:
            self._failure = error
            raise
