"""Trains RecTools' SASRec for a given time, in an environment of its own that has no dpmf.

The arguments are a CSV of user, item and time in order of time, the seconds, and the JSON file to write.
"""

import json
import sys
import time
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

SETTINGS: dict[str, Any] = {"loss": "softmax", "n_factors": 64, "session_max_len": 15}
THREADS, N = 2, 10


def main(events: str, seconds: str, output: str) -> None:
    import torch
    from pytorch_lightning import Trainer, seed_everything
    from rectools.dataset import Dataset
    from rectools.models import SASRecModel

    torch.set_num_threads(THREADS)
    seed_everything(0)
    log = pd.read_csv(events)
    # The row's place stands for its time, so that RecTools settles ties as the file does.
    columns = {
        "user_id": log["user"],
        "item_id": log["item"],
        "datetime": pd.to_datetime(log.index, unit="s"),
    }
    dataset = Dataset.construct(pd.DataFrame(columns).assign(weight=1.0))
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = Trainer(accelerator="cpu", max_epochs=-1, max_time={"seconds": int(seconds)}, **quiet)
    model = SASRecModel(**SETTINGS, get_trainer_func=lambda: trainer)
    start = time.perf_counter()
    model.fit(dataset)
    elapsed = time.perf_counter() - start
    lists = model.recommend(log["user"].unique(), dataset, N, filter_viewed=True)
    result = {
        "library": f"RecTools {metadata.version('rectools')}",
        "seconds": elapsed,
        "epochs": model.fit_trainer.current_epoch,
        "lists": {"user": lists["user_id"].tolist(), "item": lists["item_id"].tolist()},
    }
    Path(output).write_text(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
