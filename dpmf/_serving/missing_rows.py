"""What a model says when it is asked for training ratings that stayed on a cluster.

The `dpmf` command puts its own flags in the place of each piece of advice.
"""

FACT = "this model was trained on a cluster and does not hold its training ratings"

FOR_ITEMS = "pass each user's own as exclude=, call recommend_to_parquet, or say exclude_rated=False"
FOR_USERS = "drop them from the result yourself, and say exclude_rated=False"
FOR_PARQUET = "pass the training pairs as seen=, or say exclude_rated=False"
FOR_METRICS = "call dpmf.evaluate(model, test, train=pairs) with the training pairs"
FOR_EXPLAINING = "call similar_items for the item, and look there for the user's own"


def lacking(outcome: str, advice: str) -> str:
    return f"{FACT}, so {outcome}: {advice}"


def cannot_measure_lists() -> ValueError:
    return ValueError(lacking("its lists cannot be measured without them", FOR_METRICS))
